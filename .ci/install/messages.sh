# What test/messages needs: Confluent's Python serializers, Apicurio Registry, and Debezium with Kafka Connect.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/weir-test

# Each mark is made last, so an install that was cut short is done again.
serializers=$cache/confluent-kafka-2.16.1
if [ ! -e "$serializers/.installed" ]; then
  python3 -c 'import ensurepip' 2>/dev/null || { apt-get update -qq && apt-get install -y -qq python3-venv; } || return
  rm -rf "$serializers"
  python3 -m venv "$serializers" || return
  "$serializers/bin/pip" install -q 'confluent-kafka[avro,protobuf,json]==2.16.1' grpcio-tools || return
  touch "$serializers/.installed"
fi

registry=$cache/apicurio-2.3.1
if [ ! -e "$registry/.installed" ]; then
  rm -rf "$registry" && mkdir -p "$registry"
  (cd "$registry" &&
    mvn -q -B dependency:copy -DoutputDirectory=. -Dartifact=io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all &&
    tar xzf ./*.tar.gz && rm ./*.tar.gz) || return
  touch "$registry/.installed"
fi

debezium=$cache/debezium-3.7.1
if [ ! -e "$debezium/.installed" ]; then
  rm -rf "$debezium" && mkdir -p "$debezium"
  cat >"$debezium/pom.xml" <<POM
<project><modelVersion>4.0.0</modelVersion><groupId>weir</groupId><artifactId>debezium</artifactId><version>0</version>
<dependencies>
<dependency><groupId>io.debezium</groupId><artifactId>debezium-embedded</artifactId><version>3.7.1.Final</version></dependency>
<dependency><groupId>io.debezium</groupId><artifactId>debezium-connector-postgres</artifactId><version>3.7.1.Final</version></dependency>
<dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
</dependencies></project>
POM
  (cd "$debezium" && mvn -q -B dependency:copy-dependencies -DoutputDirectory=lib) || return
  touch "$debezium/.installed"
fi
