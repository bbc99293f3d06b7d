# Writes weighted_glmnet.tsv and weighted_coxph.tsv. Run it from the top of the checkout.
suppressPackageStartupMessages({library(glmnet); library(survival)})

clinical <- read.delim("examples/lymphoma/clinical.tsv", row.names = 1)
expression <- read.delim("examples/lymphoma/expression.tsv.gz", row.names = 1, check.names = FALSE, nrows = 60)
X <- t(expression)[rownames(clinical), ]
row <- seq_len(nrow(X)) - 1
weights <- 0.5 + (row %% 7)^2 / 8
offset <- (row %% 5) / 10
years <- floor(clinical$years) + 1
entry <- pmin(row %% 3, years - 1)
died <- clinical$died
regimen <- clinical$regimen

path <- function(name, y, family, alpha) {
  fit <- function(...) glmnet(X, y, family, weights, offset, alpha = alpha, thresh = 1e-24, maxit = 1e8, ...)
  lambdas <- signif(fit(nlambda = 3, lambda.min.ratio = 0.9)$lambda[1] * c(0.8, 0.5, 0.25), 6)
  coef <- as.matrix(coef(fit(lambda = lambdas)))
  kept <- which(coef != 0, arr.ind = TRUE)
  data.frame(model = name, alpha, lambda = lambdas[kept[, 2]], feature = rownames(coef)[kept[, 1]], coef = coef[kept])
}
glmnet.control(fdev = 0, devmax = 1, mxitnr = 1000, epsnr = 1e-14)
paths <- do.call(rbind, lapply(c(1, 0.4), function(alpha) rbind(
  path("linear", clinical$years, "gaussian", alpha),
  path("logistic", died, "binomial", alpha),
  path("poisson", years, "poisson", alpha),
  path("cox", Surv(years, died), "cox", alpha)
)))
write.table(paths, "tests/reference/weighted_glmnet.tsv", sep = "\t", quote = FALSE, row.names = FALSE)

Z <- X[, 1:4]
formulas <- list(
  plain = Surv(years, died) ~ Z,
  strata = Surv(years, died) ~ Z + strata(regimen),
  entry = Surv(entry, years, died) ~ Z + strata(regimen)
)
fits <- NULL
for (model in names(formulas)) for (ties in c("efron", "breslow")) {
  fit <- coxph(formulas[[model]], weights = weights / mean(weights), ties = ties, robust = FALSE, eps = 1e-11)
  fits <- rbind(fits, data.frame(
    model, ties, feature = colnames(Z), coef = coef(fit), se = sqrt(diag(fit$var)), loglik = fit$loglik[2],
    concordance = fit$concordance[["concordance"]]
  ))
}
write.table(fits, "tests/reference/weighted_coxph.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
