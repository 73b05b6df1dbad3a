from reachmark.data.readers.public import fetch, public_file
from reachmark.runner.steps import logged

with logged(snakemake.log[0]):
    fetch(public_file(snakemake.wildcards.file), snakemake.params.local_folder, snakemake.output[0])
