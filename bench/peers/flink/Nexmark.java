import java.io.*;
import java.nio.file.*;
import java.util.*;
import org.apache.flink.api.connector.sink2.*;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.types.*;

/** Runs one query of bench/nexmark, and writes its rows to rows.jsonl as weir's topology does. */
final class Nexmark {
  static final String QUERY = System.getProperty("job.query");

  private static final Map<String, String> COLUMNS = Map.of(
      "person", "id BIGINT, name STRING, city STRING, state STRING, `dateTime` BIGINT",
      "auction", "id BIGINT, itemName STRING, description STRING, initialBid BIGINT, reserve BIGINT, `dateTime` BIGINT,"
          + " expires BIGINT, seller BIGINT, category BIGINT, extra STRING",
      "bid", "auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, url STRING, `dateTime` BIGINT, extra STRING");

  /** A changing result names its key in its first line. It is kept as a table, and written at the end. */
  private static String key;
  private static final Map<Object, Row> table = new HashMap<>();
  private static List<String> names;
  private static BufferedWriter file;

  static void plan(StreamTableEnvironment tables) throws IOException {
    COLUMNS.forEach((name, columns) -> tables.executeSql(Main.topicTable(name, columns, System.getProperty("job." + name))));
    var sql = Files.readString(Path.of(QUERY));
    if (sql.startsWith("-- key: ")) key = sql.substring("-- key: ".length(), sql.indexOf('\n'));
    var result = tables.sqlQuery(sql);
    names = result.getResolvedSchema().getColumnNames();
    file = Files.newBufferedWriter(Path.of("rows.jsonl"));
    var changes = key == null ? ChangelogMode.insertOnly() : ChangelogMode.upsert();
    tables.toChangelogStream(result, Schema.derived(), changes).sinkTo((Sink<Row>) context -> new Writer());
  }

  static void finish() throws IOException {
    for (var row : table.values()) append(row);
    file.close();
  }

  private static synchronized void take(Row row) throws IOException {
    if (key == null) append(row);
    else if (row.getKind() == RowKind.DELETE) table.remove(row.getField(key));
    else table.put(row.getField(key), Row.copy(row));
  }

  /** The workload's texts hold nothing that JSON must escape. */
  private static void append(Row row) throws IOException {
    var line = new StringBuilder(1024);
    for (int index = 0; index < names.size(); index++) {
      var value = row.getField(index);
      var quote = value instanceof String ? "\"" : "";
      line.append(index == 0 ? "{\"" : ",\"").append(names.get(index)).append("\":").append(quote).append(value).append(quote);
    }
    file.append(line).append("}\n");
  }

  static class Writer implements SinkWriter<Row> {
    public void write(Row row, Context context) throws IOException {
      take(row);
    }

    public void flush(boolean endOfInput) {}

    public void close() {}
  }
}
