import java.io.File;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import org.apache.flink.api.connector.sink2.*;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.types.Row;

public class Main {
  static Configuration settings(int parallelism) {
    var settings = new Configuration();
    settings.setString("parallelism.default", "" + parallelism);
    settings.setString("state.backend.type", "hashmap");
    settings.setString("pipeline.object-reuse", "true");
    settings.setString("execution.checkpointing.interval", "10s");
    settings.setString("execution.checkpointing.dir", new File("checkpoints").toURI().toString());
    settings.setString("restart-strategy.type", "none");
    settings.setString("table.local-time-zone", "UTC");
    for (var name : new String[] {"rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"}) {
      settings.setString(name, "127.0.0.1");
    }
    return settings;
  }

  public static void main(String[] args) throws Exception {
    var settings = settings(2);
    // Mini-batches spare an aggregate its work on state.
    if (!Job.WINDOWS) {
      settings.setString("table.exec.mini-batch.enabled", "true");
      settings.setString("table.exec.mini-batch.allow-latency", "1s");
      settings.setString("table.exec.mini-batch.size", "100000");
      settings.setString("table.optimizer.agg-phase-strategy", "TWO_PHASE");
    }
    var streams = StreamExecutionEnvironment.getExecutionEnvironment(settings);
    var tables = StreamTableEnvironment.create(streams);
    plan(tables);
    streams.execute();
    Job.finish();
  }

  private static String topicTable(String name, String columns, String topic) {
    return """
        CREATE TABLE %s (%s) WITH (
          'connector' = 'kafka', 'format' = 'json', 'topic' = '%s',
          'properties.bootstrap.servers' = '%s', 'properties.group.id' = '%s', 'properties.max.poll.records' = '10000',
          'scan.startup.mode' = 'earliest-offset', 'scan.bounded.mode' = 'latest-offset')
        """.formatted(name, columns, topic, Job.BROKERS, Job.NAME);
  }

  private static void plan(StreamTableEnvironment tables) {
    var columns = Job.WINDOWS
        ? "station_code STRING, arrival BIGINT, t AS TO_TIMESTAMP_LTZ(arrival, 3), WATERMARK FOR t AS t - INTERVAL '1' MINUTE"
        : Job.declared(Job.KEY, "STRING", "ROW") + ", " + Job.declared(Job.VALUE, "DOUBLE", "ROW");
    tables.executeSql(topicTable("messages", columns, Job.TOPIC));
    var query = Job.WINDOWS
        ? """
          SELECT station_code, window_start, COUNT(*)
          FROM TABLE(HOP(TABLE messages, DESCRIPTOR(t), INTERVAL '10' SECONDS, INTERVAL '20' MINUTES))
          GROUP BY station_code, window_start, window_end HAVING COUNT(*) >= 10"""
        : "SELECT k, COUNT(*), MIN(v), MAX(v), AVG(v) FROM (SELECT %s AS k, %s AS v FROM messages) GROUP BY k"
            .formatted(Job.column(Job.KEY), Job.column(Job.VALUE));
    // Upserts spare Flink the retraction of each earlier row.
    var changes = Job.WINDOWS ? ChangelogMode.insertOnly() : ChangelogMode.upsert();
    tables.toChangelogStream(tables.sqlQuery(query), Schema.derived(), changes).sinkTo((Sink<Row>) context -> new Writer());
  }

  static class Writer implements SinkWriter<Row> {
    public void write(Row row, Context context) {
      String key = row.getFieldAs(0);
      if (Job.WINDOWS) {
        LocalDateTime start = row.getFieldAs(1);
        Job.window(key, start.toInstant(ZoneOffset.UTC).toEpochMilli(), row.<Long>getFieldAs(2));
      } else {
        Job.total(key, row.<Long>getFieldAs(1), row.getFieldAs(2), row.getFieldAs(3), row.getFieldAs(4));
      }
    }

    public void flush(boolean endOfInput) {}

    public void close() {}
  }
}
