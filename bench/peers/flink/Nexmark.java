import java.io.IOException;
import java.nio.file.*;
import java.util.*;
import java.util.regex.Pattern;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.functions.*;

/** Runs job.sql, which bench/nexmark/flink.mjs writes. Its last statement is the job. */
public class Nexmark {
  private static final Pattern SET = Pattern.compile("SET '(.+)' = '(.+)'");

  public static void main(String[] args) throws Exception {
    run(Files.readString(Path.of("job.sql")));
    System.exit(0);
  }

  static void run(String script) throws Exception {
    var tables = TableEnvironment.create(Main.settings(1));
    tables.createTemporarySystemFunction("side_input", SideInput.class);
    for (var statement : script.split(";\n")) {
      var setting = SET.matcher(statement);
      if (setting.matches()) tables.getConfig().set(setting.group(1), setting.group(2));
      else tables.executeSql(statement).await();
    }
  }

  /** Flink's file connector has no lookups, and an ordinary join would store every bid. */
  public static class SideInput extends TableFunction<String> {
    private final Map<Long, String> values = new HashMap<>();

    public void open(FunctionContext context) throws IOException {
      var lines = Files.readAllLines(Path.of(System.getProperty("job.side")));
      for (var line : lines.subList(1, lines.size())) {
        var cells = line.split(",");
        values.put(Long.valueOf(cells[0]), cells[1]);
      }
    }

    public void eval(Long key) {
      var value = values.get(key);
      if (value != null) collect(value);
    }
  }
}
