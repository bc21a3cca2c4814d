import java.io.*;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/** What a peer is asked to do, from system properties, and the one sink that all of them write to. */
final class Job {
  static final String BROKERS = System.getProperty("job.brokers");
  static final String TOPIC = System.getProperty("job.topic");
  static final String NAME = System.getProperty("job.name");
  static final long MESSAGES = Long.getLong("job.messages", 0);
  /** Sliding windows of trains; otherwise count, min, max and mean of VALUE by KEY. */
  static final boolean WINDOWS = Boolean.getBoolean("job.windows");
  /** Paths into the message, of one or two names. */
  static final String[] KEY = System.getProperty("job.key", "").split("\\.");
  static final String[] VALUE = System.getProperty("job.value", "").split("\\.");

  private static final ByteBuffer pending = ByteBuffer.allocate(1 << 16);
  private static OutputStream file;

  /** The path as SQL reads it. */
  static String column(String[] path) {
    return "`" + String.join("`.`", path) + "`";
  }

  /** The path as SQL declares it. */
  static String declared(String[] path, String type, String rowType) {
    return "`" + path[0] + "` " + (path.length == 1 ? type : rowType + "<`" + path[1] + "` " + type + ">");
  }

  /** Rows are appended in binary, so a sink costs no formatting and no memory. A key's last row counts. */
  static synchronized void total(String key, long count, Double min, Double max, Double mean) {
    byte[] name = key.getBytes(StandardCharsets.UTF_8);
    if (pending.remaining() < name.length + 34) flush();
    pending.putShort((short) name.length).put(name).putDouble(count);
    pending.putDouble(orNaN(min)).putDouble(orNaN(max)).putDouble(orNaN(mean));
  }

  static void window(String station, long startMs, long count) {
    total(station + " " + startMs, count, null, null, null);
  }

  static void finish() {
    flush();
    System.exit(0);
  }

  private static double orNaN(Double value) {
    return value == null ? Double.NaN : value;
  }

  private static synchronized void flush() {
    try {
      if (file == null) file = new FileOutputStream("rows.bin");
      file.write(pending.array(), 0, pending.position());
      pending.clear();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
