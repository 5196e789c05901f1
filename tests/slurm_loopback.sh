#!/usr/bin/env bash
# Run a sweep through a real one-node Slurm on loopback, cancel one job, and compare with a local run.
# It needs root, Debian's slurmctld, slurmd, slurm-client and munge, and koopx[slurm] on the PATH.
set -euo pipefail

# Snakemake's plugin drops SLURM_CONF, so only the default location will do.
conf=/etc/slurm/slurm.conf
if [ -e "$conf" ] || pgrep -x slurmctld >/dev/null || pgrep -x slurmd >/dev/null; then
    echo "This machine has a Slurm of its own ($conf), which is left as it is." >&2
    exit 1
fi

work=$(mktemp -d)
chmod 755 "$work"
stop() {
    timeout 10 scancel --user root 2>/dev/null || true
    kill $(jobs -p) 2>/dev/null || true
    wait
    if grep -qs "$work" "$conf"; then rm "$conf"; fi
    rm -rf "$work"
}
trap stop EXIT
cd "$work"
mkdir state spool local cluster

mkdir -p /etc/slurm
set -o noclobber
cat >"$conf" <<CONF
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=only Nodes=localhost Default=YES State=UP
CONF

mungekey --create --keyfile munge.key
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2>munged.log &
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -N localhost >slurmd.log 2>&1 &
timeout 60 sh -c 'until sinfo --noheader 2>/dev/null | grep -q idle; do sleep 1; done'

cat >"my sweep.yaml" <<YAML
experiments:
  - name: study
    map: standard
    parameters: {K: [0.1, 0.25]}
    n: 600
    observables: {g: exp(2j*pi*x1)}
    projections: {period2: {center: pi, half_width: 0.02}}
  - name: orbits
    map: standard
    parameters: {K: 0.25}
    method: orbits
    orbits: 2048
    observables: {g: exp(2j*pi*x1)}
    figures: false
  - name: file
    flow: {file: cells.nc, streamfunction: psi}
    domain: [[0, 1], [0, 1]]
    boundary: wall
    period: 1
    n: 60
    observables: {g: x1}
    density: {alpha: 0.1}
    error_estimate: true
    figures: false
YAML
python - <<PYTHON
import numpy as np
import xarray as xr

x, y = (xr.DataArray(nodes := np.linspace(0, 1, 33), {name: nodes}) for name in "xy")
(np.sin(np.pi * x) * np.sin(np.pi * y) / 4).rename("psi").to_netcdf("cells.nc")
PYTHON
koopx run "my sweep.yaml" --directory local --quiet rules
# There is no accounting database here, hence the two --slurm options.
timeout 1200 koopx run "my sweep.yaml" --directory cluster --workflow-profile slurm \
    --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 3 \
    --verbose >cluster.log 2>&1 &
run=$!
timeout 120 sh -c 'until squeue --noheader --states RUNNING | grep -q .; do sleep 0.2; done' ||
    { cat cluster.log; exit 1; }
scancel "$(squeue --noheader --states RUNNING --format %i | sed -n 1p)"
wait "$run" || { cat cluster.log; exit 1; }
grep "Trying to restart" cluster.log
grep "resources:" cluster.log | sort | uniq -c

python - <<PYTHON
import xarray as xr

for store in ("study/density", "study/projections/n600", "orbits/density", "file/density"):
    local, cluster = (xr.open_zarr(f"{run}/results/{store}.zarr") for run in ("local", "cluster"))
    xr.testing.assert_allclose(local, cluster, rtol=0, atol=1e-12)
print("Slurm gives the local results, with one job cancelled.")
PYTHON
