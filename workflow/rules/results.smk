rule gather_density:
    """Stack the sweep's densities and diagnostics."""
    input:
        koopx_rules.inputs(koopx_rules.path("density.zarr")),
    output:
        directory(koopx_rules.path("density.zarr")),
    log:
        koopx_rules.log("gather_density"),
    threads: 1
    resources:
        mem_mb=koopx_rules.gather_mem_mb,
        runtime=koopx_rules.gather_runtime,
    run:
        koopx_rules.gather_density(wildcards, log)


rule gather_projections:
    """Link the sweep's projections on one grid into one store."""
    input:
        koopx_rules.inputs(koopx_rules.path("projections/n{n}.zarr")),
    output:
        directory(koopx_rules.path("projections/n{n,[0-9]+}.zarr")),
    log:
        koopx_rules.log("gather_projections/n{n}"),
    threads: 2
    resources:
        mem_mb=koopx_rules.gather_mem_mb,
        runtime=koopx_rules.gather_runtime,
    run:
        koopx_rules.gather_projections(wildcards, threads, log)


rule figures:
    """Draw the gathered results."""
    input:
        koopx_rules.inputs(koopx_rules.path("figures")),
    output:
        report(
            directory(koopx_rules.path("figures")),
            patterns=["{figure}.png", "{figure}.csv"],
            caption="../report/figure.rst",
            category="{experiment}",
            labels={"figure": "{figure}"},
        ),
    log:
        koopx_rules.log("figures"),
    threads: 1
    resources:
        mem_mb=koopx_rules.gather_mem_mb,
        runtime=koopx_rules.gather_runtime,
    params:
        captions=koopx_rules.captions,
    run:
        koopx_rules.draw_figures(wildcards, log)


rule manifest:
    """Check that the results are whole and of this config, and list its stores."""
    input:
        koopx_rules.inputs(koopx_rules.store("manifest")),
    output:
        koopx_rules.store("manifest"),
    log:
        koopx_rules.log("manifest/{point}"),
    localrule: True
    threads: 1
    resources:
        mem_mb=100,
    run:
        koopx_rules.write_manifest(wildcards, log)
