# Simulates the counts beside it, and writes what edgeR, DESeq2 and limma make of them.
# Run from the project's root: Rscript tests/inputs/normalization/make.R
store <- function(values, name) {
  file <- file.path("tests", "inputs", "normalization", paste0(name, ".tsv"))
  write.table(signif(values, 10), file, sep = "\t", quote = FALSE, col.names = NA)
}
simulate <- function(means, n = 8) {
  mu <- outer(means, exp(rnorm(n, sd = 0.6)))
  mu[1, 1:(n / 2)] <- 30 * mu[1, 1:(n / 2)]  # one transcript dominates half of the libraries
  matrix(rnbinom(length(mu), mu = mu, size = 5), ncol = n, dimnames = list(paste0("g", seq_along(means)), paste0("s", 1:n)))
}

set.seed(1)
deep <- simulate(c(3000, exp(rnorm(139, 3, 2)), rep(0, 10)))
sparse <- simulate(c(50, exp(rnorm(39, 1.5)), rep(0.08, 460)))  # most upper quartiles are zero, and most ratios tied
store(deep, "deep")
store(sparse, "sparse")
store(cbind(
  tmm_deep = edgeR::calcNormFactors(deep, method = "TMM"),
  tmm_sparse = edgeR::calcNormFactors(sparse, method = "TMM"),
  median_ratio_deep = DESeq2::estimateSizeFactorsForMatrix(deep),
  median_ratio_sparse = DESeq2::estimateSizeFactorsForMatrix(sparse)
), "factors")

experiment <- DESeq2::DESeqDataSetFromMatrix(deep, data.frame(row.names = colnames(deep)), ~1)
store(DESeq2::fpm(DESeq2::estimateSizeFactors(experiment))[1:20, ], "median_ratio_per_million")

store(limma::normalizeQuantiles(deep), "quantile")
gaps <- deep
gaps[cbind(c(2, 5, 9, 9, 30), c(1, 1, 1, 4, 7))] <- NA
store(limma::normalizeQuantiles(gaps), "quantile_with_gaps")
