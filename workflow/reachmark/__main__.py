from reachmark.runner.cli import app

app(prog_name="reachmark")
