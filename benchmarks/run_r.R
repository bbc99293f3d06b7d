# Time one task in R and print the seconds: Rscript run_r.R TASK FOLDER FAMILY N P REPEATS
suppressMessages({
  library(glmnet)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
folder <- arguments[2]
cox <- arguments[3] == "cox"
n <- as.integer(arguments[4])
p <- as.integer(arguments[5])
repeats <- as.integer(arguments[6])

numbers <- function(name) readBin(file.path(folder, name), "double", file.size(file.path(folder, name)) / 8)
X <- matrix(numbers("X"), n, p)
y <- matrix(numbers("y"), n)
# glmnet refuses a time of zero. Only the order of the times matters.
y <- if (cox) Surv(rank(y[, 1], ties.method = "min"), y[, 2]) else y[, 1]
family <- if (cox) "cox" else "binomial"

run <- switch(task,
  path = function() glmnet(X, y, family = family, lambda = numbers("lambdas")),
  cv = function() cv.glmnet(X, y, family = family, lambda = numbers("lambdas"), nfolds = 10),
  univariate = function() {
    for (j in seq_len(p)) summary(if (cox) coxph(y ~ X[, j]) else glm(y ~ X[, j], family = binomial))
  }
)
set.seed(1)
best <- Inf
invisible(file.create(file.path(folder, "started")))
for (attempt in seq_len(repeats)) best <- min(best, system.time(result <- run())[["elapsed"]])
if (task == "path") {
  writeBin(as.vector(rbind(if (cox) 0 else result$a0, as.matrix(result$beta))), file.path(folder, "coef"))
}
cat(best, "\n")
