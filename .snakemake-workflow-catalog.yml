usage:
  mandatory-flags:
    desc: Install the package first, with `pip install .` in a clone.
  software-stack-deployment:
    conda: false
    singularity: false
    singularity+conda: false
  report: true
