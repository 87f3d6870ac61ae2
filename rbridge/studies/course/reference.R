# The course's GLMs in plain R. Its slides print no coefficients, so these stand in for them.
# In this folder: Rscript reference.R > reference.csv
records <- read.csv("cpue.csv")

describe <- function(response) {
  fit <- glm(reformulate(c("factor(Year)", "factor(Q)", "factor(A)"), response), data = records)
  table <- coef(summary(fit))
  terms <- rownames(table)
  data.frame(
    response = response,
    quantity = c(terms, paste("SE of", terms), "deviance", "AIC", "largest Cook's distance"),
    value = sprintf("%.15g", c(
      table[, 1], table[, 2], deviance(fit), AIC(fit),
      max(cooks.distance(fit)[hatvalues(fit) < 1 - 1e-10])
    )),
    R = as.character(getRversion())
  )
}

write.csv(rbind(describe("CPUE"), describe("log(CPUE + 1)")), row.names = FALSE, quote = FALSE)
