rule discretize:
    """Replace the map with a permutation of the grid's cells."""
    output:
        directory(koopx_rules.store("discretize")),
    log:
        koopx_rules.log("discretize/{point}"),
    threads: koopx_rules.threads("discretize")
    resources:
        mem_mb=koopx_rules.mem_mb("discretize"),
        runtime=koopx_rules.runtime("discretize"),
    run:
        koopx_rules.run_stage("discretize", wildcards, threads, log)


rule decompose:
    """Split the permutation into cycles."""
    input:
        koopx_rules.inputs(koopx_rules.store("decompose")),
    output:
        directory(koopx_rules.store("decompose")),
    log:
        koopx_rules.log("decompose/{point}"),
    threads: koopx_rules.threads("decompose")
    resources:
        mem_mb=koopx_rules.mem_mb("decompose"),
        runtime=koopx_rules.runtime("decompose"),
    run:
        koopx_rules.run_stage("decompose", wildcards, threads, log)


rule sample:
    """Put the observables on the grid."""
    output:
        directory(koopx_rules.store("sample")),
    log:
        koopx_rules.log("sample/{point}"),
    threads: koopx_rules.threads("sample")
    resources:
        mem_mb=koopx_rules.mem_mb("sample"),
        runtime=koopx_rules.runtime("sample"),
    run:
        koopx_rules.run_stage("sample", wildcards, threads, log)


rule evaluate:
    """Transform along the cycles, for the density and the projections."""
    input:
        koopx_rules.inputs(koopx_rules.store("evaluate")),
    output:
        directory(koopx_rules.store("evaluate")),
    log:
        koopx_rules.log("evaluate/{point}"),
    threads: koopx_rules.threads("evaluate")
    resources:
        mem_mb=koopx_rules.mem_mb("evaluate"),
        runtime=koopx_rules.runtime("evaluate"),
    run:
        koopx_rules.run_stage("evaluate", wildcards, threads, log)
