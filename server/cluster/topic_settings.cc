#include "server/cluster/topic_settings.h"

#include <span>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using ConfigResource = KafkaHandle<rd_kafka_ConfigResource_t, rd_kafka_ConfigResource_destroy>;

absl::Status CheckOnlyResult(std::string_view action, const rd_kafka_ConfigResource_t** results,
                             size_t count) {
  if (count != 1) return KafkaFailure(action, "no result");
  const rd_kafka_resp_err_t error = rd_kafka_ConfigResource_error(results[0]);
  return error == RD_KAFKA_RESP_ERR_NO_ERROR ? absl::OkStatus() : KafkaFailure(action, error);
}

}  // namespace

absl::StatusOr<TopicSettings> ReadTopicSettings(rd_kafka_t* admin, const std::string& name) {
  const std::string action = "read the settings of " + name;
  const ConfigResource resource(rd_kafka_ConfigResource_new(RD_KAFKA_RESOURCE_TOPIC, name.c_str()));
  const auto event = AskKafka(admin, action, [&](auto* how, auto* queue) {
    rd_kafka_ConfigResource_t* one = resource.get();
    rd_kafka_DescribeConfigs(admin, &one, 1, how, queue);
  });
  CALIBRANT_RETURN_IF_ERROR(event.status());
  size_t count = 0;
  const rd_kafka_ConfigResource_t** results = rd_kafka_DescribeConfigs_result_resources(
      rd_kafka_event_DescribeConfigs_result(event->get()), &count);
  CALIBRANT_RETURN_IF_ERROR(CheckOnlyResult(action, results, count));
  TopicSettings settings;
  const rd_kafka_ConfigEntry_t** entries = rd_kafka_ConfigResource_configs(results[0], &count);
  for (const rd_kafka_ConfigEntry_t* entry : std::span(entries, count)) {
    const char* setting = rd_kafka_ConfigEntry_name(entry);
    const char* value = rd_kafka_ConfigEntry_value(entry);
    settings.all[setting] = value != nullptr ? value : "";
    if (rd_kafka_ConfigEntry_source(entry) == RD_KAFKA_CONFIG_SOURCE_DYNAMIC_TOPIC_CONFIG) {
      settings.own[setting] = settings.all[setting];
    }
  }
  return settings;
}

absl::Status ReplaceTopicSettings(rd_kafka_t* admin, const std::string& name,
                                  const KafkaSettings& own) {
  const std::string action = "change the settings of " + name;
  const ConfigResource resource(rd_kafka_ConfigResource_new(RD_KAFKA_RESOURCE_TOPIC, name.c_str()));
  for (const auto& [setting, value] : own) {
    rd_kafka_ConfigResource_set_config(resource.get(), setting.c_str(), value.c_str());
  }
  const auto event = AskKafka(admin, action, [&](auto* how, auto* queue) {
    rd_kafka_ConfigResource_t* one = resource.get();
    rd_kafka_AlterConfigs(admin, &one, 1, how, queue);
  });
  CALIBRANT_RETURN_IF_ERROR(event.status());
  size_t count = 0;
  const rd_kafka_ConfigResource_t** results = rd_kafka_AlterConfigs_result_resources(
      rd_kafka_event_AlterConfigs_result(event->get()), &count);
  return CheckOnlyResult(action, results, count);
}

}  // namespace calibrant::server
