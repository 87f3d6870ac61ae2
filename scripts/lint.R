# Runs lintr on all R code, with the settings in .lintr, and fails on any finding.

files <- list.files(c("r_scripts", "scripts", "tests", "benchmarks"), pattern = "[.]R$",
                    recursive = TRUE, full.names = TRUE)
findings <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (finding in findings) print(finding)
cat(length(files), "R files,", length(findings), "findings\n")
quit(status = as.integer(length(findings) > 0))
