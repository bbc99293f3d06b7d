# Writes meta_analysis.tsv. Run it in this folder: Rscript meta_analysis.R
library(metafor)
set.seed(1)
cases <- list(two = c(2, 0.3), agreeing = c(6, 0), differing = c(5, 0.5), many = c(20, 0.1), uneven = c(4, 0.2))
rows <- lapply(names(cases), function(name) {
  k <- cases[[name]][1]
  se <- round(if (name == "uneven") c(0.01, 0.05, 0.4, 1.5) else runif(k, 0.08, 0.3), 4)
  y <- round(rnorm(k, 0.5, sqrt(se^2 + cases[[name]][2]^2)), 4)
  fit <- rma(yi = y, sei = se, control = list(threshold = 1e-12, maxiter = 10000))
  common <- rma(yi = y, sei = se, method = "EE")
  data.frame(
    case = name, y = y, se = se, estimate = c(fit$beta), lower = fit$ci.lb, upper = fit$ci.ub, tau2 = fit$tau2,
    i2 = fit$I2 / 100, p_heterogeneity = fit$QEp, common = c(common$beta), common_se = common$se
  )
})
write.table(format(do.call(rbind, rows), digits = 10, trim = TRUE, justify = "none"), "meta_analysis.tsv",
            sep = "\t", quote = FALSE, row.names = FALSE)
