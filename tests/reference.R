# Runs a test's plain R code on its frames. See the rscript fixture in conftest.py.
suppressPackageStartupMessages(library(mgcv))

local({
  rebuild <- function(column) {
    switch(column$kind,
      number = as.numeric(column$values),
      logical = as.logical(column$values),
      factor(column$values, column$levels, ordered = column$kind == "ordered")
    )
  }
  frames <- jsonlite::fromJSON("frames.json", simplifyDataFrame = FALSE)
  for (name in names(frames)) {
    columns <- lapply(frames[[name]], rebuild)
    assign(name, data.frame(columns, check.names = FALSE), envir = globalenv())
  }
  value <- eval(parse("code.R", encoding = "UTF-8"), globalenv())
  jsonlite::write_json(
    value, "value.json",
    digits = NA, auto_unbox = TRUE, na = "null", null = "null", dataframe = "columns"
  )
})
