"""Each module here gives what one subject brings to a report, as a `Section`."""
