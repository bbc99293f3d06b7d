"""The works that the paragraphs for a paper cite."""

# A work is listed when its key appears in the text.
REFERENCES = {
    "Anders and Huber 2010": "Anders S, Huber W (2010). Differential expression analysis for sequence count data. "
    "Genome Biology 11:R106.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57:289-300.",
    "Benjamini and Yekutieli 2005": "Benjamini Y, Yekutieli D (2005). False discovery rate-adjusted multiple "
    "confidence intervals for selected parameters. Journal of the American Statistical Association 100:71-81.",
    "Bolstad et al. 2003": "Bolstad BM, Irizarry RA, Åstrand M, Speed TP (2003). A comparison of normalization methods "
    "for high density oligonucleotide array data based on variance and bias. Bioinformatics 19:185-193.",
    "Breheny 2019": "Breheny P (2019). Marginal false discovery rates for penalized regression models. "
    "Biostatistics 20:299-314.",
    "Breheny and Huang 2011": "Breheny P, Huang J (2011). Coordinate descent algorithms for nonconvex penalized "
    "regression, with applications to biological feature selection. Annals of Applied Statistics 5:232-253.",
    "Cox 1972": "Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society B "
    "34:187-220.",
    "Fan and Li 2001": "Fan J, Li R (2001). Variable selection via nonconcave penalized likelihood and its oracle "
    "properties. Journal of the American Statistical Association 96:1348-1360.",
    "G'Sell et al. 2016": "G'Sell MG, Wager S, Chouldechova A, Tibshirani R (2016). Sequential selection procedures "
    "and false discovery rate control. Journal of the Royal Statistical Society B 78:423-444.",
    "Huang et al. 2016": "Huang J, Breheny P, Lee S, Ma S, Zhang C-H (2016). The Mnet method for variable selection. "
    "Statistica Sinica 26:903-923.",
    "Liu et al. 2022": "Liu M, Katsevich E, Janson L, Ramdas A (2022). Fast and powerful conditional randomization "
    "testing via distillation. Biometrika 109:277-293.",
    "Lockhart et al. 2014": "Lockhart R, Taylor J, Tibshirani RJ, Tibshirani R (2014). A significance test for the "
    "lasso. Annals of Statistics 42:413-468.",
    "Meinshausen et al. 2009": "Meinshausen N, Meier L, Bühlmann P (2009). P-values for high-dimensional regression. "
    "Journal of the American Statistical Association 104:1671-1681.",
    "Miller and Breheny 2019": "Miller RE, Breheny P (2019). Marginal false discovery rate control for "
    "likelihood-based penalized regression models. Biometrical Journal 61:889-901.",
    "Miller and Breheny 2023": "Miller R, Breheny P (2023). Feature-specific inference for penalized regression using "
    "local false discovery rates. Statistics in Medicine 42:1412-1429.",
    "Robinson and Oshlack 2010": "Robinson MD, Oshlack A (2010). A scaling normalization method for differential "
    "expression analysis of RNA-seq data. Genome Biology 11:R25.",
    "Stephens 2017": "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18:275-294.",
    "Tibshirani 1996": "Tibshirani R (1996). Regression shrinkage and selection via the lasso. "
    "Journal of the Royal Statistical Society B 58:267-288.",
    "Wasserman and Roeder 2009": "Wasserman L, Roeder K (2009). High-dimensional variable selection. "
    "Annals of Statistics 37:2178-2201.",
    "Zhang 2010": "Zhang C-H (2010). Nearly unbiased variable selection under minimax concave penalty. "
    "Annals of Statistics 38:894-942.",
    "Zou and Hastie 2005": "Zou H, Hastie T (2005). Regularization and variable selection via the elastic net. "
    "Journal of the Royal Statistical Society B 67:301-320.",
}


def cited(text: str, further: dict[str, str]) -> list[str]:
    return sorted(work for key, work in (REFERENCES | further).items() if key in text)
