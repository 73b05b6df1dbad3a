"""The JSON schema of a study file, for editors. Renew it with:

python -m reachmark.study.schema > config/study.schema.json
"""

import json

from reachmark.study.study import Study


def schema_text() -> str:
    return json.dumps(Study.model_json_schema(), indent=1) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
