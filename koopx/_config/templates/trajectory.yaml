# Put your file beside this one. Then check it with `koopx check config.yaml`, which shows how the
# file is read, and run it with `koopx run config.yaml`.
results: results

experiments:
  - name: probes                    # the folder of its results
    trajectory:
      file: probes.csv              # or .nc, .zarr, .mat, .npy, .h5
      # time: step                  # the column of times, where its name does not tell
      # runs: member                # a dimension or column of independent runs
    # time_step: 0.01               # for a file with no times
    # burn_in: 50                   # the time that is discarded first
    # observables: {w: u + 1j*v}    # by default each variable
    # density: {alpha: 0.1}         # the resolution; by default chosen from the record's length
    atoms: true                     # list the eigenfrequencies, and a field's Koopman modes
