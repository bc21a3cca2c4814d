import java.io.*;
import java.nio.ByteBuffer;
import java.util.*;
import org.apache.flink.api.connector.sink2.*;
import org.apache.flink.configuration.*;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.sink.*;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.factories.DynamicTableSinkFactory;
import org.apache.flink.table.types.logical.*;
import org.apache.flink.types.RowKind;

/**
 * The connector `changes` appends each upsert (+) or deletion (-) to a file, with tabs between the cells. It is meant to
 * cost as little as a sink can while the result can still be checked, so it escapes nothing and never syncs.
 */
public class ChangesSink implements DynamicTableSinkFactory {
  private static final ConfigOption<String> PATH = ConfigOptions.key("path").stringType().noDefaultValue();

  public String factoryIdentifier() {
    return "changes";
  }

  public Set<ConfigOption<?>> requiredOptions() {
    return Set.of(PATH);
  }

  public Set<ConfigOption<?>> optionalOptions() {
    return Set.of();
  }

  public DynamicTableSink createDynamicTableSink(Context context) {
    var path = context.getCatalogTable().getOptions().get(PATH.key());
    var type = (RowType) context.getPhysicalRowDataType().getLogicalType();
    return new Table(path, type);
  }

  record Table(String path, RowType type) implements DynamicTableSink, Sink<RowData> {
    /** Upserts spare Flink the retraction of each earlier row. */
    public ChangelogMode getChangelogMode(ChangelogMode requested) {
      return ChangelogMode.upsert();
    }

    public SinkRuntimeProvider getSinkRuntimeProvider(Context context) {
      return SinkV2Provider.of(this);
    }

    public SinkWriter<RowData> createWriter(WriterInitContext context) throws IOException {
      return new Writer(path, type);
    }

    public DynamicTableSink copy() {
      return this;
    }

    public String asSummaryString() {
      return "changes";
    }
  }

  static class Writer implements SinkWriter<RowData> {
    private static final int MAX_ROW_BYTES = 1 << 14;
    private final ByteBuffer pending = ByteBuffer.allocate(1 << 18);
    private final OutputStream file;
    private final LogicalTypeRoot[] types;

    Writer(String path, RowType type) throws IOException {
      file = new FileOutputStream(path);
      file.write(("change\t" + String.join("\t", type.getFieldNames()) + "\n").getBytes());
      types = type.getChildren().stream().map(LogicalType::getTypeRoot).toArray(LogicalTypeRoot[]::new);
    }

    public void write(RowData row, Context context) throws IOException {
      var kind = row.getRowKind();
      pending.put((byte) (kind == RowKind.INSERT || kind == RowKind.UPDATE_AFTER ? '+' : '-'));
      for (int index = 0; index < types.length; index++) {
        pending.put((byte) '\t');
        if (row.isNullAt(index)) continue;
        pending.put(switch (types[index]) {
          case VARCHAR -> row.getString(index).toBytes();
          case BIGINT -> Long.toString(row.getLong(index)).getBytes();
          case TIMESTAMP_WITHOUT_TIME_ZONE -> Long.toString(row.getTimestamp(index, 3).getMillisecond()).getBytes();
          default -> throw new IOException("This sink takes no " + types[index]);
        });
      }
      pending.put((byte) '\n');
      if (pending.remaining() < MAX_ROW_BYTES) flush(false);
    }

    public void flush(boolean endOfInput) throws IOException {
      file.write(pending.array(), 0, pending.position());
      pending.clear();
    }

    public void close() throws IOException {
      file.close();
    }
  }
}
