# Writes one_gene.tsv: each probe's fit beside the covariates, and its likelihood-ratio test.
# Run from the project's root: Rscript tests/analysis/reference/one_gene.R
library(survival)

example <- function(name) {
  clinical <- read.delim(file.path("examples", name, "clinical.tsv"), colClasses = c(sample = "character"))
  probes <- read.delim(file.path("examples", name, "expression.tsv.gz"), row.names = 1, check.names = FALSE, nrows = 20)
  clinical$X <- t(probes)[clinical$sample, ]
  clinical
}

# As `awkward_lymphoma` builds it: whole years, so with many ties, delayed entry, and strata.
lymphoma <- example("lymphoma")
i <- seq_len(nrow(lymphoma)) - 1
lymphoma$stop <- floor(lymphoma$years) + 1
lymphoma$entry <- pmin(i %% 3, floor(lymphoma$years))
lymphoma$age <- i %% 7
leukemia <- example("leukemia")
leukemia <- leukemia[!is.na(leukemia$age) & leukemia$sex %in% c("F", "M"), ]
subtypes <- leukemia[leukemia$subtype %in% c("BCR/ABL", "NEG"), ]
# The first probe is made to separate the classes.
subtypes$X[, 1] <- subtypes$X[, 1] + 10 * (subtypes$subtype == "BCR/ABL")

tight <- list(epsilon = 1e-12, maxit = 100)
fit <- function(model, gene) {
  terms <- function(formula) if (gene) update(formula, bquote(. ~ X[, .(gene)] + .)) else formula
  switch(model,
    linear = lm(terms(age ~ sex), leukemia),
    poisson = glm(terms(age ~ sex), poisson, leukemia, control = tight),
    logistic = suppressWarnings(glm(terms(subtype == "BCR/ABL" ~ age + sex), binomial, subtypes, control = tight)),
    coxph(terms(Surv(entry, stop, died) ~ age + strata(regimen)), lymphoma,
      ties = model, control = coxph.control(eps = 1e-12, toler.chol = 1e-14)
    )
  )
}

rows <- list()
for (model in c("efron", "breslow", "linear", "logistic", "poisson")) for (gene in 1:20) {
  with_gene <- fit(model, gene)
  without <- fit(model, 0)
  place <- if (inherits(with_gene, "coxph")) 1 else 2
  p_value <- if (model == "linear") {
    anova(without, with_gene)[2, "Pr(>F)"]
  } else {
    pchisq(2 * as.numeric(logLik(with_gene) - logLik(without)), 1, lower.tail = FALSE)
  }
  se <- sqrt(vcov(with_gene)[place, place])
  rows[[length(rows) + 1]] <- data.frame(model, coef = coef(with_gene)[[place]], se, p_value)
}
table <- format(do.call(rbind, rows), digits = 10, trim = TRUE)
write.table(table, "tests/analysis/reference/one_gene.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
