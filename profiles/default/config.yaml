# Snakemake looks for this beside the Snakefile that it is given, so each of the two has a copy.
keep-going: true          # one failing point must not cost the others their results
force-use-threads: true   # starting a process costs more than most jobs
scheduler: greedy         # and so does solving an integer program
