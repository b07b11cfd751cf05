# shellcheck shell=bash

# need_kafka: fetches the jars that tests/cluster/pom.xml names into build/tools/kafka, once.
need_kafka() {
  local folder=$PWD/build/tools/kafka pom=tests/cluster/pom.xml
  need_packages kafka
  need_python test kafka
  ! cmp -s "$pom" "$folder/pom.xml" || return 0
  rm -rf "$folder"
  mvn -q -B -f "$pom" dependency:copy-dependencies -DincludeScope=runtime -DoutputDirectory="$folder"
  cp "$pom" "$folder"
}
