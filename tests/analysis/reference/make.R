# Writes the tables beside it from the example cohorts. Run from the project's root: Rscript tests/analysis/reference/make.R
library(survival)

example <- function(name) {
  clinical <- read.delim(file.path("examples", name, "clinical.tsv"), colClasses = c(sample = "character"))
  probes <- read.delim(file.path("examples", name, "expression.tsv.gz"), row.names = 1, check.names = FALSE, nrows = 20)
  list(clinical = clinical, X = t(probes)[clinical$sample, ])
}
store <- function(rows, name) {
  file <- file.path("tests", "analysis", "reference", paste0(name, ".tsv"))
  write.table(format(do.call(rbind, rows), digits = 10, trim = TRUE), file, sep = "\t", quote = FALSE, row.names = FALSE)
}

# Lymphoma made awkward: whole years, so with many ties, delayed entry, and strata. `awkward_lymphoma` builds the same.
lymphoma <- example("lymphoma")
d <- lymphoma$clinical
i <- seq_len(nrow(d)) - 1
d <- transform(d, stop = floor(years) + 1, entry = pmin(i %% 3, floor(years)), age = i %% 7)
d[c("a", "b", "c")] <- lymphoma$X[, 1:3]
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14)
leukemia <- example("leukemia")

tests <- list()
for (model in c("efron", "breslow", "linear", "poisson")) for (j in 1:20) {
  fit <- switch(model,
    linear = lm(age ~ leukemia$X[, j] + sex, leukemia$clinical),
    poisson = glm(age ~ leukemia$X[, j] + sex, poisson, leukemia$clinical, control = list(epsilon = 1e-12)),
    coxph(Surv(entry, stop, died) ~ lymphoma$X[, j] + age + strata(regimen), d, ties = model, control = tight)
  )
  row <- coef(summary(fit))[if (inherits(fit, "coxph")) 1 else 2, ]
  se <- row[names(row) %in% c("se(coef)", "Std. Error")]
  tests[[length(tests) + 1]] <- data.frame(model, coef = row[[1]], se = se[[1]], p_value = row[[length(row)]])
}
store(tests, "univariate")

# The same with three samples a patient and unequal weights.
d <- transform(d, patient = i %/% 3, weight = 1 + i %% 5 / 2)
robust <- list()
for (ties in c("efron", "breslow")) for (j in 1:20) {
  fit <- coxph(Surv(entry, stop, died) ~ lymphoma$X[, j] + age + strata(regimen), d,
    weights = weight, cluster = patient, ties = ties, control = tight
  )
  robust[[length(robust) + 1]] <- data.frame(ties, coef = coef(fit)[[1]], se = sqrt(vcov(fit)[1, 1]))
}
store(robust, "robust")

# A model of three probes and age, fitted on the even rows and applied to the odd ones.
training <- d[i %% 2 == 0, ]
new <- d[i %% 2 == 1, ]
curves <- scores <- list()
for (ties in c("efron", "breslow")) {
  fit <- coxph(Surv(entry, stop, died) ~ a + b + c + age + strata(regimen), training, ties = ties, control = tight)
  for (row in c(1, 2, 206, 207)) {
    curve <- summary(survfit(fit, newdata = new[row, c("a", "b", "c", "age", "regimen")]), times = c(0.5, 1, 2.5, 6))
    curves[[length(curves) + 1]] <- data.frame(ties, sample = new$sample[row], time = curve$time, survival = curve$surv)
  }
  new$risk <- drop(as.matrix(new[c("a", "b", "c", "age")]) %*% coef(fit))
  ranking <- concordance(Surv(entry, stop, died) ~ risk + strata(regimen), new, reverse = TRUE)
  scores[[ties]] <- data.frame(ties, concordance = ranking$concordance, se = sqrt(ranking$var))
}
store(curves, "survival")
store(scores, "concordance")

fit <- coxph(Surv(entry, stop, died) ~ a + b + c + age + strata(regimen), training, weights = weight, control = tight)
curve <- summary(survfit(fit, newdata = new[1, c("a", "b", "c", "age", "regimen")]), times = c(1, 2.5, 6))
new$risk <- drop(as.matrix(new[c("a", "b", "c", "age")]) %*% coef(fit))
ranking <- concordance(Surv(entry, stop, died) ~ risk + strata(regimen), new, weights = weight, reverse = TRUE)
km <- summary(survfit(Surv(entry, stop, died) ~ 1, d, weights = weight, id = i, cluster = patient), times = curve$time)
store(list(data.frame(
  time = curve$time, survival = curve$surv, concordance = ranking$concordance, km = km$surv, km_se = km$std.err
)), "weighted")

km <- survfit(Surv(entry, stop, died) ~ 1, d)
store(list(data.frame(time = km$time, survival = km$surv, at_risk = km$n.risk)), "kaplan_meier")
