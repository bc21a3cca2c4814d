#!/usr/bin/env bash
# Apicurio Registry, and Debezium with Kafka Connect.
source "$(dirname "$0")/once"

registry() {
  mkdir -p "$folder"
  cd "$folder"
  mvn -q -B dependency:copy -DoutputDirectory=. -Dartifact=io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all
  tar xzf ./*.tar.gz
  rm ./*.tar.gz
}

debezium() {
  mkdir -p "$folder"
  cd "$folder"
  cat >pom.xml <<POM
<project><modelVersion>4.0.0</modelVersion><groupId>weir</groupId><artifactId>debezium</artifactId><version>0</version>
<dependencies>
<dependency><groupId>io.debezium</groupId><artifactId>debezium-embedded</artifactId><version>3.7.1.Final</version></dependency>
<dependency><groupId>io.debezium</groupId><artifactId>debezium-connector-postgres</artifactId><version>3.7.1.Final</version></dependency>
<dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
</dependencies></project>
POM
  mvn -q -B dependency:copy-dependencies -DoutputDirectory=lib
}

once apicurio-2.3.1 registry
once debezium-3.7.1 debezium
