# The rules estimate each job's memory and time from n, and ask for more on each retry.
# Name your account and partition on the command line, or in a copy of this file:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
