# Writes prognosis.tsv and prognosis_risks.tsv. Run from the project's root, and then prognosis_sksurv.py:
# Rscript tests/analysis/reference/prognosis.R
# A model of three probes and two covariates is fitted to the lymphoma cohort's even rows, and judged in the odd ones.
# `designed` in tests/analysis/test_assessment.py builds the same cohorts.
library(survival)
library(cmprsk)

d <- read.delim("examples/lymphoma/clinical.tsv", colClasses = c(sample = "character"))
probes <- read.delim("examples/lymphoma/expression.tsv.gz", row.names = 1, check.names = FALSE)
d[c("a", "b", "c")] <- t(probes[c("1553499_s_at", "231049_at", "236981_at"), d$sample])
i <- seq_len(nrow(d)) - 1
d <- transform(d, age = i %% 7 + a, stage = factor(i %% 3), time = years + 1e-5 * (i + 1), entry = 0, weight = 1, patient = i, site = 1)
horizon <- 3
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14)
found <- list()
keep <- function(design, quantity, values) found[[length(found) + 1]] <<- data.frame(design, quantity, value = c(values))
with_error <- function(rank) { # of a function from a score's name to its concordance
  both <- lapply(c("with", "without"), rank)
  values <- sapply(both, `[[`, "concordance")
  influence <- sapply(both, `[[`, "dfbeta")
  c(values, -diff(values), sqrt(colSums(cbind(influence, influence %*% c(1, -1))^2)))
}
judge_risks <- function(design, case, weight, risks) {
  keep(design, "brier", sapply(risks, function(risk) weighted.mean((case - risk)^2, weight)))
  for (risk in c(risks, 1)) keep(design, "net_benefit", sapply(c(0.1, 0.25, 0.4), function(threshold) {
    weighted.mean((risk >= threshold) * (case - (1 - case) * threshold / (1 - threshold)), weight)
  }))
}
risks <- list()

for (design in c("plain", "competing", "awkward")) {
  e <- transform(d, status = died)
  if (design == "competing") e$status[e$died == 1 & i %% 5 < 2] <- 2
  if (design == "awkward") {
    e <- transform(e, time = floor(years) + 1, entry = pmin(i %% 5 %/% 3, floor(years)), weight = 1 + i %% 5 / 2, patient = i %/% 6, site = regimen)
  }
  old <- e[i %% 2 == 0, ]
  new <- transform(e[i %% 2 == 1, ], weight = weight / mean(weight))
  cox <- function(right, data, ...) {
    formula <- as.formula(paste("Surv(entry, time, status == 1) ~", right, if (design == "awkward") "+ strata(site)"))
    do.call(coxph, list(formula, data, weights = data$weight, control = tight, model = TRUE, ...))
  }
  fits <- list(cox("a + b + c + age + stage", old, robust = FALSE), cox("age + stage", old, robust = FALSE))
  old$score <- drop(as.matrix(old[c("a", "b", "c")]) %*% coef(fits[[1]])[1:3])
  new$score <- drop(as.matrix(new[c("a", "b", "c")]) %*% coef(fits[[1]])[1:3])
  new$per_sd <- new$score / sqrt(cov.wt(cbind(new$score), new$weight)$cov[1])

  beside <- cox("per_sd + age + stage", new, robust = FALSE)
  keep(design, "hazards", cox.zph(beside, global = FALSE)$table[, "chisq"])
  for (gene in c("a", "b", "c")) keep(design, "hazards", cox.zph(cox(paste(gene, "+ age + stage"), new, robust = FALSE))$table[1, "chisq"])
  keep(design, "ratio", exp(coef(beside)))
  if (design == "awkward") beside <- cox("per_sd + age + stage + cluster(patient)", new)
  keep(design, "ratio_se", sqrt(diag(vcov(beside))))
  if (design != "awkward") keep(design, "p_value", anova(cox("age + stage", new), beside)[2, 4])

  new[c("with", "without")] <- sapply(fits, predict, newdata = new, reference = "zero")
  keep(design, "concordance", with_error(function(name) concordance(
    Surv(entry, time, status == 1) ~ new[[name]] + strata(site), new,
    weights = weight, cluster = patient, reverse = TRUE, influence = 1
  )))

  if (design == "competing") {
    shared <- Surv(time, factor(status)) ~ age + stage
    fits <- list(
      coxph(list(shared, 1:2 ~ a + b + c, 1:3 ~ score), old, id = patient, control = tight),
      coxph(shared, old, id = patient, control = tight)
    )
    risk <- lapply(fits, function(fit) summary(survfit(fit, newdata = new, se.fit = FALSE), times = horizon)$pstate[1, , 2])
  } else {
    risk <- lapply(fits, function(fit) sapply(seq_len(nrow(new)), function(row) {
      curve <- survfit(fit, newdata = new[row, c("a", "b", "c", "age", "stage", "site")], se.fit = FALSE)
      1 - summary(curve, times = horizon)$surv[1]
    }))
  }
  risks[[design]] <- data.frame(design, time = new$time, status = new$status, model = risk[[1]], covariates = risk[[2]])
  case <- as.numeric(new$status == 1 & new$time <= horizon)
  if (design == "awkward") {
    # rttright takes no delayed entry, so each site's observed risk stands in for the weights.
    by_site <- summary(survfit(Surv(entry, time, status) ~ site, new, weights = weight), times = horizon)
    keep(design, "observed", weighted.mean(1 - by_site$surv, tapply(new$weight, new$site, sum)))
    next
  }
  weight <- rttright(Surv(time, status > 0) ~ 1, new, times = horizon)
  judge_risks(design, case, weight, risk)
  keep(design, "auc", sapply(risk, function(r) concordance(case[weight > 0] ~ r[weight > 0], weights = weight[weight > 0])$concordance))

  # Thirds of what the covariates leave of the score, and four groups of like predicted risk.
  regression <- lm(score ~ age + stage, old)
  sorted <- sort(resid(regression))
  group <- findInterval(new$score - predict(regression, new), (sorted[c(69, 138)] + sorted[c(70, 139)]) / 2)
  keep(design, "group_size", table(group))
  keep(design, "curves", t(timepoints(cuminc(new$time, new$status, group), c(1, horizon))$est[1:3, ]))
  like <- findInterval(risk[[1]], quantile(risk[[1]], 1:3 / 4), left.open = TRUE)
  keep(design, "calibration", timepoints(cuminc(new$time, new$status, like), horizon)$est[1:4, ])
}

# The cumulative incidence and its error, with all complications at once.
e$status[e$died == 1 & i %% 5 < 2] <- 2
# With several states survfit ignores `cluster`, so each patient's influence is found by moving that patient's weight.
incidence <- function(moved = 0) {
  curve <- survfit(Surv(entry, time, factor(status)) ~ 1, e, weights = weight * (1 + moved), id = i, se.fit = FALSE)
  summary(curve, times = c(2, 5))$pstate[, 2]
}
influence <- sapply(unique(e$patient), function(p) incidence(1e-4 * (e$patient == p)) - incidence(-1e-4 * (e$patient == p))) / 2e-4
keep("awkward", "incidence", rbind(incidence(), sqrt(rowSums(influence^2))))

old <- d[i %% 2 == 0, ]
new <- d[i %% 2 == 1, ]
fits <- lapply(c(died ~ a + b + c + age + stage, died ~ age + stage), glm, binomial, old, control = list(epsilon = 1e-14))
new[c("with", "without")] <- risk <- lapply(fits, predict, new, type = "response")
keep("binary", "auc", with_error(function(name) concordance(died ~ new[[name]], new, influence = 1)))
judge_risks("binary", new$died, new$weight, risk)
new$per_sd <- c(scale(as.matrix(new[c("a", "b", "c")]) %*% coef(fits[[1]])[2:4]))
beside <- glm(died ~ per_sd + age + stage, binomial, new, control = list(epsilon = 1e-14))
keep("binary", "ratio", exp(coef(beside))[-1])
keep("binary", "ratio_se", sqrt(diag(vcov(beside)))[-1])
keep("binary", "p_value", drop1(beside, test = "LRT")["per_sd", "Pr(>Chi)"])

for (name in c("prognosis", "prognosis_risks")) {
  rows <- do.call(rbind, if (name == "prognosis") found else risks)
  rows[] <- lapply(rows, function(column) if (is.numeric(column)) signif(column, 9) else column)
  write.table(rows, file.path("tests/analysis/reference", paste0(name, ".tsv")), sep = "\t", quote = FALSE, row.names = FALSE)
}
