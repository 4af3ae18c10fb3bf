# Reproduces needlot's main estimate and its standard error, and the standard regression.
# In this folder, run: Rscript replication.R      It needs the package estimatr.
#
# replication.csv has no ids or dates, but it is still people's rows. Guard it as you do the trial.
#   probability, offered       The chance and the draw. On a waiting list, of being ahead of the line.
#   outcome                    Empty where it is missing.
#   without_offer, with_offer  needlot's cross-fitted predictions, which this script takes as given.
#   target                     The survey weight, times p(1-p) at the margin.
#   response                   One over the modelled chance of having an outcome, or 0 without one.
#   cluster                    A new number for each cluster, if there are any.
{terms}
level <- {level}
d <- read.csv("replication.csv")
clustered <- "cluster" %in% names(d)
if (!clustered) d$cluster <- seq_len(nrow(d))
d$target <- d$target / mean(d$target)
d$w <- d$target * d$response / ifelse(d$offered == 1, d$probability, 1 - d$probability)

# The main estimate, by augmented inverse-probability weighting. Its interval is needlot's own, and is not made here.
residual <- ifelse(is.na(d$outcome), 0, d$outcome - ifelse(d$offered == 1, d$with_offer, d$without_offer))
score <- d$target * (d$with_offer - d$without_offer) + (2 * d$offered - 1) * d$w * residual
totals <- rowsum(score - d$target * mean(score), d$cluster)
correction <- if (clustered) length(totals) / (length(totals) - 1) else 1
effect <- c(estimate = mean(score), std_error = sqrt(correction * sum(totals^2)) / nrow(d))
cat(sprintf("effect %s %.10g\n", names(effect), effect), sep = "")

# Lin's regression. The covariates are centred on everyone in the study, under the estimand's weights.
covariates <- grep("^x[0-9]+$", names(d), value = TRUE)
for (x in covariates) d[[x]] <- d[[x]] - weighted.mean(d[[x]], d$target)
d <- d[!is.na(d$outcome), ]
model <- reformulate(c("offered", sprintf("offered * %s", covariates)), "outcome")
small <- length(unique(d$cluster)) <= 2000
fit <- estimatr::lm_robust(model, d, weights = w, clusters = cluster, se_type = "CR2", ci = small)

# estimatr's degrees of freedom need a matrix of clusters by clusters. These are the same, without one.
bell_mccaffrey <- function(X, w, cluster) {
  M <- solve(crossprod(X, w * X))
  K <- rbind(cbind(M %*% crossprod(w * X) %*% M, -M), cbind(-M, 0 * M))
  Z <- cbind(X, w * X)
  g <- w * drop(X %*% M[, "offered"])
  for (i in split(seq_along(w), cluster)) {
    e <- eigen(diag(length(i)) + Z[i, , drop = FALSE] %*% tcrossprod(K, Z[i, , drop = FALSE]), symmetric = TRUE)
    g[i] <- e$vectors %*% (ifelse(e$values > 1e-12, abs(e$values)^-0.5, 0) * crossprod(e$vectors, g[i]))
  }
  U <- rowsum(g * Z, cluster)
  own <- rowsum(g^2, cluster)
  shared <- rowSums((U %*% K) * U)
  S <- K %*% crossprod(U)
  sum(own + shared)^2 / (sum(own^2 + 2 * own * shared) + sum(S * t(S)))
}
df <- if (small) fit$df[["offered"]] else bell_mccaffrey(model.matrix(model, d), d$w, d$cluster)
b <- fit$coefficients[["offered"]]
se <- fit$std.error[["offered"]]
reach <- qt((1 + level) / 2, df) * se
regression <- c(estimate = b, std_error = se, ci_low = b - reach, ci_high = b + reach,
                p_value = 2 * pt(-abs(b / se), df), degrees_of_freedom = df)
cat(sprintf("regression %s %.10g\n", names(regression), regression), sep = "")

# In Stata. These lines have not been run. They should give the regression's estimate, with Stata's usual errors.
#   import delimited replication.csv, asdouble clear
#   capture generate cluster = _n
#   generate double w = target * response / cond(offered == 1, probability, 1 - probability)
#   foreach x of varlist x* {
#     summarize `x' [aweight = target], meanonly
#     replace `x' = `x' - r(mean)
#   }
#   regress outcome i.offered##c.(x*) [pweight = w], vce(cluster cluster)
