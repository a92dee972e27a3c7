# One single-core job for each worker, submitted as the work needs them.
kind: pbs
workers: 16 # the most jobs at once
queue: null
account: null
walltime: "01:00:00"
memory: 2GB
interface: null # such as ib0
scheduler_interface: null # where that differs on the machine of the driver
tls: true
prologue: [] # shell lines before the worker starts, such as "module load python"
directives: [] # further lines for the job's header
skip_directives: [] # text in those of our own header lines that are to be left out
