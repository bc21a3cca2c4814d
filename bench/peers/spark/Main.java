import static org.apache.spark.sql.functions.*;

import java.io.File;
import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.*;
import org.apache.spark.sql.streaming.Trigger;

public class Main {
  public static void main(String[] args) throws Exception {
    var spark = SparkSession.builder().master("local[2]")
        .config("spark.sql.shuffle.partitions", 2)
        .config("spark.ui.enabled", false)
        .config("spark.log.level", "ERROR")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.streaming.checkpointLocation", new File("checkpoints").getAbsolutePath())
        .getOrCreate();
    var schema = Job.WINDOWS
        ? "station_code STRING, arrival BIGINT"
        : Job.declared(Job.KEY, "STRING", "STRUCT") + ", " + Job.declared(Job.VALUE, "DOUBLE", "STRUCT");
    var messages = spark.readStream().format("kafka")
        .option("kafka.bootstrap.servers", Job.BROKERS)
        .option("subscribe", Job.TOPIC)
        .option("startingOffsets", "earliest")
        .option("maxOffsetsPerTrigger", Job.WINDOWS ? 50_000 : 2_000_000)
        .load()
        .selectExpr("from_json(CAST(value AS STRING), '" + schema + "') AS message")
        .select("message.*");
    var result = Job.WINDOWS ? windows(messages) : totals(messages);
    var writing = result.writeStream().outputMode(Job.WINDOWS ? "append" : "update");
    // For the latency benchmark: the default trigger, and each batch's greatest value on standard output.
    if (Boolean.getBoolean("job.live")) writing.foreachBatch((VoidFunction2<Dataset<Row>, Long>) Main::printGreatest);
    else writing.foreach(new Writer()).trigger(Trigger.AvailableNow());
    writing.start().awaitTermination();
    Job.finish();
  }

  static Dataset<Row> totals(Dataset<Row> messages) {
    var value = col(Job.column(Job.VALUE));
    return messages.groupBy(col(Job.column(Job.KEY))).agg(count("*"), min(value), max(value), avg(value));
  }

  static Dataset<Row> windows(Dataset<Row> messages) {
    return messages.selectExpr("station_code", "timestamp_millis(arrival) AS t")
        .withWatermark("t", "1 minute")
        .groupBy(window(col("t"), "20 minutes", "10 seconds"), col("station_code"))
        .count()
        .where("count >= 10")
        .selectExpr("station_code", "unix_millis(window.start)", "count");
  }

  static void printGreatest(Dataset<Row> batch, Long number) {
    batch.collectAsList().stream().mapToLong(row -> (long) row.getDouble(3)).max().ifPresent(System.out::println);
  }

  public static class Writer extends ForeachWriter<Row> {
    public boolean open(long partition, long epoch) {
      return true;
    }

    public void process(Row row) {
      if (Job.WINDOWS) Job.window(row.getString(0), row.getLong(1), row.getLong(2));
      else Job.total(row.getString(0), row.getLong(1), (Double) row.get(2), (Double) row.get(3), (Double) row.get(4));
    }

    public void close(Throwable error) {}
  }
}
