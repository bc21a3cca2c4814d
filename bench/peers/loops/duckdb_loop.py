"""Count, min, max and mean by key as one would write it with DuckDB, exactly once.

    duckdb_loop.py BROKERS TOPIC MESSAGES KEY VALUE    folds the topic into totals.duckdb
    duckdb_loop.py                                     writes that result to rows.jsonl
"""
import sys
import time

import duckdb
import pyarrow
import pyarrow.json
from confluent_kafka import Consumer, TopicPartition

UPSERT = """
insert into totals select name, count(*), count(value), coalesce(sum(value), 0), min(value), max(value) from batch group by name
on conflict do update set count = count + excluded.count, known = known + excluded.known, sum = sum + excluded.sum,
  min = least(min, excluded.min), max = greatest(max, excluded.max)"""

db = duckdb.connect("totals.duckdb")


def commit(tables, positions):
    db.register("batch", pyarrow.concat_tables(tables).rename_columns(["name", "value"]))
    db.begin()
    db.execute(UPSERT)
    db.executemany("insert or replace into offsets values (?, ?)", [[p.partition, p.offset] for p in positions if p.offset >= 0])
    db.commit()


def fold(brokers, topic, messages, key, value):
    db.execute("""create table if not exists totals
                    (name varchar primary key, count bigint, known bigint, sum double, min double, max double);
                  create table if not exists offsets (partition int primary key, next bigint)""")
    stored = dict(db.sql("from offsets").fetchall())
    # Without the short back-off, the client rests for a second whenever its queue is full.
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": topic, "enable.auto.commit": False,
                         "fetch.queue.backoff.ms": 10})
    partitions = [TopicPartition(topic, p, stored.get(p, 0)) for p in consumer.list_topics(topic).topics[topic].partitions]
    consumer.assign(partitions)
    schema = pyarrow.schema([(key, pyarrow.string()), (value, pyarrow.float64())])
    parsing = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
    left, tables, due = int(messages) - sum(stored.values()), [], time.monotonic() + 1
    while left > 0:
        values = [message.value() for message in consumer.consume(min(left, 20_000), 1)]
        if not values:
            continue
        left -= len(values)
        tables.append(pyarrow.json.read_json(pyarrow.BufferReader(b"\n".join(values)), parse_options=parsing))
        if left == 0 or time.monotonic() >= due:
            commit(tables, consumer.position(partitions))
            tables, due = [], time.monotonic() + 1
    consumer.close()


if len(sys.argv) > 1:
    fold(*sys.argv[1:])
else:
    db.execute("copy (select name, count, min, max, sum / nullif(known, 0) as mean from totals) to 'rows.jsonl'")
db.close()
