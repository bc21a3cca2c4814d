"""Digests of Nexmark results, by DuckDB: the number of rows and the sum of their hashes, so order does not matter.

    digest.py answers SCRIPTS INPUT         prints each query's columns and digest, with the SQL of SCRIPTS/answers.py
    digest.py QUERY ANSWERS jsonl GLOB      exits with 1 unless these rows have the answer's digest
    digest.py QUERY ANSWERS changes FILE KEY    the same, for the table that ChangesSink.java's changes leave
    digest.py QUERY ANSWERS topic BROKERS NAME  the same, for the committed messages of a topic's one partition
"""
import json
import sys

import duckdb

db = duckdb.connect()


def digest(rows, texts):
    cells = ", ".join(f"coalesce({text}, chr(0))" for text in texts)
    [totals] = db.sql(f"select count(*), sum(hash(concat_ws(chr(9), {cells}))) from ({rows})").fetchall()
    return [str(each) for each in totals]


def text_of(name, kind):
    """A cell as text that does not depend on how an engine writes a decimal or a time."""
    cell = f'"{name}"::varchar'
    if kind.startswith("DECIMAL"):
        return f"{cell}::double::varchar"
    if kind == "VARCHAR":
        return cell
    return f"case when {cell} like '____-__-__T%' then epoch_ms({cell}::timestamp)::varchar else {cell} end"


def answers(scripts, folder):
    sys.dont_write_bytecode = True
    sys.path.insert(0, scripts)
    from answers import QUERIES, VIEWS

    for table in ("person", "auction", "bid"):
        db.execute(f"create table {table} as from read_json(?)", [f"{folder}/{table}.jsonl"])
    db.execute("create table side as from read_csv(?, header = true)", [f"{folder}/side_input.csv"])
    db.execute(VIEWS)
    found = {}
    for query, sql in QUERIES.items():
        columns = {name: kind for name, kind, *_ in db.sql(f"describe {sql}").fetchall()}
        found[query] = {"columns": columns, "digest": digest(sql, [text_of(*each) for each in columns.items()])}
    print(json.dumps(found))


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


def jsonl(columns, path):
    return f"from read_json({quoted(path)}, format = 'newline_delimited', columns = {dict.fromkeys(columns, 'varchar')})"


def changes(_, path, key):
    db.execute("create table log as from read_csv(?, delim = '\t', quote = '', header = true, all_varchar = true)", [path])
    names = ", ".join(f'"{name}"' for name in key.split(", "))
    return f"from log where rowid in (select max(rowid) from log group by {names}) and change = '+'"


def topic(columns, brokers, name):
    from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

    consumer = Consumer({"bootstrap.servers": brokers, "group.id": name, "enable.auto.commit": False,
                         "isolation.level": "read_committed", "enable.partition.eof": True, "fetch.queue.backoff.ms": 10})
    consumer.assign([TopicPartition(name, 0, 0)])
    with open("topic.jsonl", "wb") as file:
        while True:
            message = consumer.poll(60)
            if message is None:
                sys.exit(f"Topic {name} gave nothing for a minute.")
            if message.error() and message.error().code() == KafkaError._PARTITION_EOF:
                break
            if message.error():
                raise KafkaException(message.error())
            file.write(message.value() + b"\n")
    consumer.close()
    return jsonl(columns, "topic.jsonl")


def check(query, answers_file, reader, *place):
    answer = json.load(open(answers_file))[query]
    rows = {"jsonl": jsonl, "changes": changes, "topic": topic}[reader](answer["columns"], *place)
    if query == "q12":  # Windows of processing time have no fixed answer, so they are added up.
        rows = f"select bidder, sum(bid_count::bigint) as bid_count from ({rows}) group by bidder"
    found = digest(rows, [text_of(*each) for each in answer["columns"].items()])
    if found != answer["digest"]:
        sys.exit(f"Its {found[0]} rows differ from DuckDB's {answer['digest'][0]}.")


if sys.argv[1] == "answers":
    answers(*sys.argv[2:])
else:
    check(*sys.argv[1:])
