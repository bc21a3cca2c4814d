"""Fills in answers.tsv from Apache Spark. To add a case, add a line with the expression and run this with pyspark."""
import json
from pathlib import Path

from pyspark.sql import SparkSession

folder = Path(__file__).parent
spark = (
    SparkSession.builder.master("local[1]")
    .config("spark.driver.bindAddress", "127.0.0.1")
    .config("spark.driver.host", "127.0.0.1")
    .config("spark.ui.enabled", "false")
    .config("spark.sql.ansi.enabled", "false")
    .config("spark.sql.session.timeZone", "UTC")
    .getOrCreate()
)
table = json.loads((folder / "rows.json").read_text())
literal = lambda text: "null" if text is None else "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
cells = lambda row: ", ".join(f"cast({literal(text)} as {kind})" for text, kind in zip(row, table["columns"].values()))
values = ", ".join(f"({cells(row)})" for row in table["rows"])
rows = spark.sql(f"select * from values {values} as input({', '.join(table['columns'])})")

lines = [f"# Expression, type, and its value as text for each of rows.json. From Spark {spark.version}, ANSI off, by record.py."]
for line in (folder / "answers.tsv").read_text().splitlines():
    if line.startswith("#"):
        continue
    expression = line.split("\t")[0]
    try:
        answers = rows.selectExpr(f"typeof({expression})", f"cast(({expression}) as string)").collect()
        texts = json.dumps([answer[1] for answer in answers], ensure_ascii=False, separators=(",", ":"))
        lines.append(f"{expression}\t{answers[0][0]}\t{texts}")
    except Exception:
        lines.append(f"{expression}\terror")
(folder / "answers.tsv").write_text("\n".join(lines) + "\n")
