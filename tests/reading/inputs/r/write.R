# Writes the files in this folder: Rscript write.R, in a UTF-8 locale.
# M and X are the M and DATA of tests/support/reading_samples.py.
library(Matrix)
M <- matrix(c(1, .62, .41, -.18, .62, 1, .35, -.07, .41, .35, 1, .22, -.18, -.07, .22, 1), 4)
dimnames(M) <- list(letters[1:4], letters[1:4])
X <- cbind(x = c(2, 4, 1, 7, 3, 5), y = c(5, 3, 8, 2, 3, 9), Größe = c(1.5, 2.25, .5, 4, 1.75, 3.5))
d <- as.data.frame(X)

dense <- Matrix(M)
sparse <- as(dense, "CsparseMatrix")
saveRDS(list(
  base = M, dsy = dense, dsp = pack(dense), dspL = pack(t(dense)), dge = as(dense, "generalMatrix"),
  cor = as(as(dense, "dpoMatrix"), "corMatrix"), dsC = sparse, dsCL = t(sparse),
  dsT = as(sparse, "TsparseMatrix"), dsR = as(sparse, "RsparseMatrix"),
  dgC = as(sparse, "generalMatrix"), unit = Diagonal(4), diagonal = Diagonal(x = c(1, 2, 3, 4))
), "matrices.rds")

scaled <- d
scaled[] <- lapply(d, scale, center = FALSE, scale = FALSE)
mixed <- tibble::tibble(id = 1:6, d, day = as.Date("2020-01-01") + 1:6, site = gl(2, 3),
  word = c(letters[1:5], NA), yes = d$x > 2, items = as.list(1:6))
coded <- rbind(d, c(1, 70, 1), c(80, 1, 1))
coded$x <- haven::labelled_spss(coded$x, na_values = 80)
coded$y <- haven::labelled(coded$y, c(Low = 2, Refused = 70))
ordered <- data.frame(lapply(d, ordered))
huge <- structure(list(a = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L))
saveRDS(list(mts = ts(X), scaled = scaled, mixed = mixed, coded = coded, ordered = ordered,
  huge = huge), "tables.rds")

fit <- lm(x ~ y, d)
twice <- compiler::cmpfun(function(x, ...) sapply(x, function(k) switch("a", a = 2 * k, sum(k))))
inside <- new.env()
inside$itself <- inside
others <- list(as.raw(1:3), 1i, quote(a + b), sum, baseenv(), .BaseNamespaceEnv, new("externalptr"))
for (k in 1:600) assign(paste0("k", k), k)
kept <- c("d", "fit", "twice", "inside", "others")
save(list = c(kept, paste0("k", 1:600)), file = "workspace.RData", compress = "xz")
save(list = kept, file = "ascii.RData", ascii = TRUE, compress = "gzip")
native <- gzfile("native.rds", "wb")
serialize(d, native, xdr = FALSE, version = 2)
close(native)
