from reachmark.cli import app

app(prog_name="reachmark")
