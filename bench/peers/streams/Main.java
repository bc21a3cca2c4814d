import com.fasterxml.jackson.core.*;
import java.io.*;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.kstream.*;

public class Main {
  static final JsonFactory JSON = new JsonFactory();
  /** Kafka Streams has no bounded run, so it is closed once every message has come through the repartition topic. */
  static final CountDownLatch unseen = new CountDownLatch((int) Job.MESSAGES);

  static class Message {
    String key;
    Double value;
  }

  public static void main(String[] args) throws Exception {
    var builder = new StreamsBuilder();
    Serde<Message> messages = Serdes.serdeFrom((topic, message) -> null, (topic, bytes) -> parse(bytes));
    var consumed = Consumed.with(Serdes.ByteArray(), messages);
    if (Job.WINDOWS) consumed = consumed.withTimestampExtractor((record, time) -> ((Message) record.value()).value.longValue());
    var grouped = builder.stream(Job.TOPIC, consumed)
        .map((key, message) -> KeyValue.pair(message.key, message.value == null ? Double.NaN : message.value))
        .repartition(Repartitioned.with(Serdes.String(), Serdes.Double()))
        .peek((key, value) -> unseen.countDown())
        .groupByKey();
    if (Job.WINDOWS) windows(grouped);
    else totals(grouped);

    var settings = new Properties();
    settings.put("application.id", Job.NAME);
    settings.put("bootstrap.servers", Job.BROKERS);
    settings.put("state.dir", new File("state").getAbsolutePath());
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("num.stream.threads", 2);
    settings.put("statestore.cache.max.bytes", 256L << 20);
    // Each commit empties the cache, but a short job would only wait for a later one.
    settings.put("commit.interval.ms", Job.MESSAGES > 100_000 ? 1000 : 100);
    settings.put("max.poll.records", 10_000);
    settings.put("producer.batch.size", 256 << 10);
    var streams = new KafkaStreams(builder.build(), settings);
    streams.setUncaughtExceptionHandler(error -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
      return null;
    });
    streams.start();
    unseen.await();
    streams.close();
    Job.finish();
  }

  static void totals(KGroupedStream<String, Double> grouped) {
    Serde<double[]> doubles = Serdes.serdeFrom((topic, total) -> {
      var bytes = ByteBuffer.allocate(40);
      for (double each : total) bytes.putDouble(each);
      return bytes.array();
    }, (topic, bytes) -> {
      var from = ByteBuffer.wrap(bytes);
      return new double[] {from.getDouble(), from.getDouble(), from.getDouble(), from.getDouble(), from.getDouble()};
    });
    // A total is: messages, known values, sum, min, max.
    grouped.aggregate(() -> new double[] {0, 0, 0, Double.NaN, Double.NaN}, (key, value, total) -> {
      total[0]++;
      if (value.isNaN()) return total;
      boolean first = total[1]++ == 0;
      total[2] += value;
      if (first || value < total[3]) total[3] = value;
      if (first || value > total[4]) total[4] = value;
      return total;
    }, Materialized.with(Serdes.String(), doubles))
        .toStream()
        .foreach((key, total) -> Job.total(key, (long) total[0], total[3], total[4], total[2] / total[1]));
  }

  static void windows(KGroupedStream<String, Double> grouped) {
    var sliding = TimeWindows.ofSizeAndGrace(Duration.ofMinutes(20), Duration.ofMinutes(1)).advanceBy(Duration.ofSeconds(10));
    grouped.windowedBy(sliding)
        .count(Materialized.with(Serdes.String(), Serdes.Long()))
        .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
        .toStream()
        .filter((window, count) -> count >= 10)
        .foreach((window, count) -> Job.window(window.key(), window.window().start(), count));
  }

  /** Reads the two fields and no further. */
  static Message parse(byte[] bytes) {
    var message = new Message();
    try (var parser = JSON.createParser(bytes)) {
      parser.nextToken();
      int wanted = 2;
      for (String name; wanted > 0 && (name = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        boolean isKey = name.equals(Job.KEY[0]);
        if (isKey || name.equals(Job.VALUE[0])) {
          wanted--;
          var path = isKey ? Job.KEY : Job.VALUE;
          if (path.length == 1) take(parser, isKey, message);
          else takeInner(parser, path[1], isKey, message);
        }
        parser.skipChildren();
      }
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    return message;
  }

  static void takeInner(JsonParser parser, String wanted, boolean isKey, Message message) throws IOException {
    for (String name; (name = parser.nextFieldName()) != null; parser.skipChildren()) {
      parser.nextToken();
      if (name.equals(wanted)) take(parser, isKey, message);
    }
  }

  static void take(JsonParser parser, boolean isKey, Message message) throws IOException {
    if (isKey) message.key = parser.getText();
    else if (parser.currentToken().isNumeric()) message.value = parser.getDoubleValue();
  }
}
