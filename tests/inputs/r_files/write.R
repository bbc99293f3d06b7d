# Writes the files in this folder, for test_r_data.py: `Rscript write.R`. It needs Biobase, SummarizedExperiment,
# Matrix and survival.
suppressMessages({
  library(Biobase)
  library(SummarizedExperiment)
})

genes <- paste0("g", 1:4)
samples <- paste0("s", 1:8)
counts <- outer(1:4, 1:8, function(gene, sample) as.integer((gene * sample * 7) %% 11 * 10 + gene))
dimnames(counts) <- list(genes, samples)
counts[2, 3] <- NA
logged <- counts / 8
symbols <- c("TP53", "MYC", NA, "EGFR")

patients <- data.frame(
  group = factor(rep(c("ill", "well"), 4), levels = c("well", "unused", "ill")),
  age = c(61L, NA, 55L, 70L, 48L, 66L, 59L, 73L),
  dose = c(1.125, 2, 3, 4, 5, 6, 7, 8),
  smoker = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE, FALSE, TRUE),
  site = c("Z\u00fcrich", iconv("Z\u00fcrich", "UTF-8", "latin1"), NA, rep("Bern", 5)),
  code = as.character(c(100000, NA, 3:8)),
  seen = as.Date("2015-01-10") + c(0:6, NA),
  drawn = as.POSIXct("2015-01-10 00:30", tz = "Europe/Zurich") + 0:7 * 86400,
  followed = as.difftime(1:8, units = "weeks"),
  row.names = samples
)
patients$left <- strptime(c("2016-12-31", "2016-01-02", rep(NA, 6)), "%Y-%m-%d", tz = "UTC")
patients$os <- survival::Surv(1:8 * 10, rep(c(1, 0), 4))

saveRDS(logged, "matrix.rds")
saveRDS(t(logged), "transposed_version_2.rds", version = 2, compress = "bzip2")
saveRDS(logged, "ascii.rds", ascii = TRUE)
saveRDS(Matrix::Matrix(logged, sparse = TRUE), "sparse.rds")
saveRDS(matrix(as.character(logged), 4, dimnames = dimnames(logged)), "text_matrix.rds")
saveRDS(as.data.frame(logged), "frame.rds", compress = FALSE)
saveRDS(data.frame(gene = factor(genes), symbol = symbols, logged, row.names = NULL), "frame_with_ids.rds")
saveRDS(data.frame(gene = genes, sample = rep(samples, each = 4), value = c(logged)), "long.rds")
saveRDS(patients, "patients.rds")
saveRDS(unname(logged), "no_names.rds")
saveRDS(list(counts = counts, abundance = logged, method = "none"), "list.rds")
saveRDS(1:2000000000, "long_sequence.rds")
note <- "no table"
helper <- function(x) x + 1
save(logged, patients, note, helper, file = "workspace.rda", compress = "xz")
save(logged, note, file = "one_table.rda", version = 2)

described <- AnnotatedDataFrame(data.frame(`Gene Symbol` = symbols, row.names = genes, check.names = FALSE))
saveRDS(ExpressionSet(logged, AnnotatedDataFrame(patients[1:9]), described, annotation = "GPL96"), "expression_set.rds")

columns <- DataFrame(patients[1:9])
columns$batch <- Rle(c("a", "b"), c(3, 5))
assays <- list(counts = counts, logged = logged)
saveRDS(SummarizedExperiment(assays, rowData = DataFrame(gene_name = symbols), colData = columns), "experiment.rds")
ranges <- setNames(GRanges("chr1", IRanges(1:4 * 100, width = 50)), genes)
exons <- split(ranges, genes)
mcols(ranges)$symbol <- mcols(exons)$symbol <- symbols
saveRDS(SummarizedExperiment(logged, rowRanges = ranges, colData = columns), "ranged.rds")
saveRDS(SummarizedExperiment(logged, rowRanges = exons, colData = columns), "ranged_by_exons.rds")

# Columns as haven reads them from SPSS, and others whose attributes carry their meaning.
labelled <- function(values, ...) structure(values, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
Sys.setenv(TZ = "Europe/London")
declared <- data.frame(
  arm = factor(rep(c("drug", "placebo"), each = 4), levels = c("placebo", "drug")),
  rank = 8:1,
  from = as.POSIXct("2015-01-10") + 0:7 * 86400,
  to = as.POSIXct(format(as.Date("2015-01-10") + 0:7 + 1:8 * 40)),
  row.names = samples
)
declared$status <- labelled(rep(c(0, 1), 4), labels = c(Dead = 0, Alive = 1))
declared$age <- labelled(c(61, 999, 55, 70, -2, 66, 59, 73), na_values = 999, na_range = c(-Inf, -1))
declared$bytes <- as.raw(1:8)
declared$cube <- array(1:32, c(8, 2, 2))
saveRDS(declared, "declared.rds")

numbered <- as.data.frame(logged)
colnames(numbered) <- 0:7
saveRDS(numbered, "numbered.rds")
late <- data.frame(matrix(1:816, 102, dimnames = list(paste0("g", 1:102), samples)), flag = c(rep("", 101), "+"))
saveRDS(late, "late_text.rds")

fit <- glm(dose ~ age, data = patients[2:3], model = FALSE)["family"]
others <- list(charToRaw("text"), .BaseNamespaceEnv, as.environment("package:stats"), compiler::cmpfun(function() function(x) x))
for (i in 1:1500) assign(paste0("o", i), 1)
suppressWarnings(save(list = c("fit", "others", paste0("o", 1:1500), "logged"), file = "crowded.rda", compress = "xz"))
