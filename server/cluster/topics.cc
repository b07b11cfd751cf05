#include "server/cluster/topics.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <thread>

#include "absl/strings/numbers.h"
#include "calibrant/storage/v1/cluster.pb.h"
#include "server/cluster/log_reader.h"
#include "server/cluster/topic_settings.h"
#include "server/common/refusal.h"
#include "server/streams/base/format.h"

namespace calibrant::server {
namespace {

constexpr char kHashName[] = "xxh3-64-mod";
constexpr auto kStartPatience = std::chrono::seconds(30);
constexpr auto kStartPause = std::chrono::milliseconds(250);
constexpr int kAdminTimeoutMillis = kKafkaTimeout.count();
constexpr char kRetentionSetting[] = "delete.retention.ms";
// Kafka's own default. A broker that is away for longer can miss deletions for good.
constexpr std::chrono::milliseconds kDeleteRetention = std::chrono::hours(24);
// A topic may say "for ever" with a number that no clock can add.
constexpr std::chrono::milliseconds kLongestRetention = std::chrono::years(10);

struct TopicShape {
  uint32_t partitions = 0;
  uint32_t replicas = 0;  // The fewest of any partition.
};

struct Census {
  uint32_t brokers = 0;
  std::map<std::string, TopicShape> topics;
};

absl::Status Unsuitable(const std::string& topic, const std::string& why) {
  return absl::FailedPreconditionError("the Kafka topic " + topic + " " + why);
}

// Asks for all topics, since a broker may create one that is asked for by name.
absl::StatusOr<Census> TakeCensus(const ClusterOptions& options, rd_kafka_t* admin) {
  const rd_kafka_metadata_t* raw = nullptr;
  const rd_kafka_resp_err_t error = rd_kafka_metadata(admin, 1, nullptr, &raw, kAdminTimeoutMillis);
  if (error != RD_KAFKA_RESP_ERR_NO_ERROR) return WhyUnreachable(admin, options.brokers, error);
  const KafkaHandle<const rd_kafka_metadata_t, rd_kafka_metadata_destroy> metadata(raw);
  Census census;
  census.brokers = metadata->broker_cnt;
  for (const auto& topic : std::span(metadata->topics, metadata->topic_cnt)) {
    if (topic.partition_cnt == 0) continue;
    const std::span partitions(topic.partitions, topic.partition_cnt);
    const int replicas =
        std::ranges::min(partitions, {}, &rd_kafka_metadata_partition::replica_cnt).replica_cnt;
    census.topics[topic.topic] = {static_cast<uint32_t>(topic.partition_cnt),
                                  static_cast<uint32_t>(replicas)};
  }
  return census;
}

absl::Status CreateTopic(rd_kafka_t* admin, const std::string& name, TopicShape shape,
                         const KafkaSettings& overrides) {
  KafkaSettings settings = {{"cleanup.policy", "compact"},
                            {"unclean.leader.election.enable", "false"},
                            {"min.insync.replicas", shape.replicas >= 3 ? "2" : "1"},
                            {"max.message.bytes", std::to_string(kKafkaMessageBytes)},
                            // Only closed segments are compacted, and every call leaves a deletion.
                            {"segment.bytes", std::to_string(128 << 20)},
                            {"segment.ms", "600000"},
                            {kRetentionSetting, std::to_string(kDeleteRetention.count())}};
  for (const auto& [key, value] : overrides) settings[key] = value;
  std::array<char, 256> why{};
  const KafkaHandle<rd_kafka_NewTopic_t, rd_kafka_NewTopic_destroy> topic(
      rd_kafka_NewTopic_new(name.c_str(), static_cast<int>(shape.partitions),
                            static_cast<int>(shape.replicas), why.data(), why.size()));
  if (!topic) return Unsuitable(name, std::string("cannot be created: ") + why.data());
  for (const auto& [key, value] : settings) {
    rd_kafka_NewTopic_set_config(topic.get(), key.c_str(), value.c_str());
  }
  const auto event = AskKafka(admin, "create " + name, [&](auto* how, auto* queue) {
    rd_kafka_NewTopic_t* one = topic.get();
    rd_kafka_CreateTopics(admin, &one, 1, how, queue);
  });
  CALIBRANT_RETURN_IF_ERROR(event.status());
  size_t count = 0;
  const rd_kafka_topic_result_t** results =
      rd_kafka_CreateTopics_result_topics(rd_kafka_event_CreateTopics_result(event->get()), &count);
  if (count != 1) return KafkaFailure("create " + name, "no result");
  const rd_kafka_resp_err_t error = rd_kafka_topic_result_error(results[0]);
  if (error == RD_KAFKA_RESP_ERR_NO_ERROR || error == RD_KAFKA_RESP_ERR_TOPIC_ALREADY_EXISTS) {
    return absl::OkStatus();
  }
  if (error == RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED) {
    return KafkaFailure("create " + name, error);
  }
  const char* detail = rd_kafka_topic_result_error_string(results[0]);
  const std::string cause = detail != nullptr ? detail : rd_kafka_err2str(error);
  // Brokers that are still starting may yet make up the number.
  const bool passing = error == RD_KAFKA_RESP_ERR_INVALID_REPLICATION_FACTOR ||
                       error == RD_KAFKA_RESP_ERR_REQUEST_TIMED_OUT ||
                       error == RD_KAFKA_RESP_ERR_NOT_CONTROLLER;
  return passing ? KafkaFailure("create " + name, cause)
                 : Unsuitable(name, "cannot be created: " + cause);
}

int64_t SettingAsNumber(KafkaSettings& settings, const std::string& name) {
  int64_t number = 0;
  return absl::SimpleAtoi(settings[name], &number) ? number : 0;
}

// Gives the topic's settings, if with them Kafka keeps all that it acknowledges.
absl::StatusOr<TopicSettings> CheckTopic(rd_kafka_t* admin, const std::string& name,
                                         TopicShape shape) {
  auto settings = ReadTopicSettings(admin, name);
  CALIBRANT_RETURN_IF_ERROR(settings.status());
  const auto unsafe = [&](const std::string& setting, const std::string& need) {
    return Unsuitable(name,
                      "has " + setting + "=" + settings->all[setting] + ", and needs " + need);
  };
  if (settings->all["cleanup.policy"] != "compact") return unsafe("cleanup.policy", "compact");
  if (settings->all["unclean.leader.election.enable"] != "false") {
    return unsafe("unclean.leader.election.enable", "false");
  }
  if (shape.replicas >= 3 && SettingAsNumber(settings->all, "min.insync.replicas") < 2) {
    return unsafe("min.insync.replicas", "2 or more");
  }
  if (SettingAsNumber(settings->all, "max.message.bytes") < kKafkaMessageBytes) {
    return unsafe("max.message.bytes", std::to_string(kKafkaMessageBytes) + " or more");
  }
  return settings;
}

// Raises the first release's retention to today's, unless the operator asks for it.
void ReviewRetention(const ClusterOptions& options, rd_kafka_t* admin,
                     std::chrono::milliseconds retention, KafkaSettings own) {
  if (retention >= kDeleteRetention || options.topic_settings.contains(kRetentionSetting)) return;
  if (retention == kFormerDeleteRetention && own.contains(kRetentionSetting)) {
    own[kRetentionSetting] = std::to_string(kDeleteRetention.count());
    const absl::Status raised = ReplaceTopicSettings(admin, options.name, own);
    if (raised.ok()) {
      return spdlog::info("raised {} of the Kafka topic {} to a day", kRetentionSetting,
                          options.name);
    }
    spdlog::info("{}", MessageOf(raised));
  }
  spdlog::warn(
      "the Kafka topic {0} has {1}={2}, and a broker that is away for longer can bring "
      "deleted records back: set it to {3}, or accept it with --kafka-topic-setting {1}={2}",
      options.name, kRetentionSetting, retention.count(), kDeleteRetention.count());
}

absl::Status ProposeLayout(const ClusterOptions& options, const std::string& topic) {
  storage::v1::ClusterLayout layout;
  layout.set_format_version(kFormatVersion);
  layout.set_hash(kHashName);
  layout.set_partitions(options.partitions);
  layout.set_cluster_id(RandomNumber());
  const std::string value = layout.SerializeAsString();

  rd_kafka_resp_err_t delivery = RD_KAFKA_RESP_ERR__TIMED_OUT;
  ClientSpec spec;
  spec.required = {{"acks", "all"}, {"delivery.report.only.error", "false"}};
  spec.prepare = [&delivery](rd_kafka_conf_t* conf) {
    rd_kafka_conf_set_opaque(conf, &delivery);
    rd_kafka_conf_set_dr_msg_cb(conf, [](rd_kafka_t*, const rd_kafka_message_t* sent, void* to) {
      *static_cast<rd_kafka_resp_err_t*>(to) = sent->err;
    });
  };
  const auto producer = NewKafkaClient(options, spec);
  CALIBRANT_RETURN_IF_ERROR(producer.status());
  const KafkaTopic handle(rd_kafka_topic_new(producer->get(), topic.c_str(), nullptr));
  if (!handle) return KafkaFailure("write to " + topic, rd_kafka_last_error());
  Produce(handle.get(), producer->get(), 0, NumberKey(layout.cluster_id()), &value);
  rd_kafka_flush(producer->get(), kAdminTimeoutMillis);
  if (delivery != RD_KAFKA_RESP_ERR_NO_ERROR) return KafkaFailure("write to " + topic, delivery);
  return absl::OkStatus();
}

// Nodes that start together may each write a layout, under a key of its own. The first counts.
absl::StatusOr<storage::v1::ClusterLayout> AgreeOnLayout(const ClusterOptions& options,
                                                         const std::string& topic) {
  const auto reader = LogReader::Open(options, topic, 0, 0);
  CALIBRANT_RETURN_IF_ERROR(reader.status());
  storage::v1::ClusterLayout layout;
  const auto give_up = std::chrono::steady_clock::now() + kKafkaTimeout;
  for (bool proposed = false; std::chrono::steady_clock::now() < give_up;) {
    const auto record = (*reader)->Next();
    CALIBRANT_RETURN_IF_ERROR(record.status());
    if (*record) {
      if (layout.ParseFromString((*record)->value.value_or("")) && layout.format_version() > 0)
        return layout;
      return Unsuitable(topic, "does not begin with a layout");
    }
    if (!(*reader)->at_end() || std::exchange(proposed, true)) continue;
    CALIBRANT_RETURN_IF_ERROR(ProposeLayout(options, topic));
  }
  return KafkaFailure("agree on a layout in " + topic, "no record could be written and read back");
}

absl::StatusOr<TopicFacts> TryPrepareTopics(const ClusterOptions& options, rd_kafka_t* admin) {
  const std::string& changes = options.name;
  const std::string layouts = options.name + "-layout";
  auto census = TakeCensus(options, admin);
  CALIBRANT_RETURN_IF_ERROR(census.status());
  const uint32_t replicas =
      options.replication > 0 ? options.replication : std::min(census->brokers, 3U);
  if (!census->topics.contains(changes)) {
    // The layout is made second, so this is a cluster that has lost its data.
    if (census->topics.contains(layouts)) {
      return Unsuitable(changes,
                        "is gone, though " + layouts + " exists: delete that too to begin anew");
    }
    CALIBRANT_RETURN_IF_ERROR(
        CreateTopic(admin, changes, {options.partitions, replicas}, options.topic_settings));
    return KafkaFailure("find " + changes, "it is still being created");
  }

  const TopicShape shape = census->topics[changes];
  if (shape.partitions != options.partitions) {
    return Unsuitable(changes, fmt::format("has {} partitions, but --partitions is {}; the number "
                                           "cannot change, since it decides where each stream is",
                                           shape.partitions, options.partitions));
  }
  auto settings = CheckTopic(admin, changes, shape);
  CALIBRANT_RETURN_IF_ERROR(settings.status());
  const std::chrono::milliseconds retention(SettingAsNumber(settings->all, kRetentionSetting));
  if (retention < std::chrono::seconds(1)) {
    return Unsuitable(changes, "needs a delete.retention.ms longer than any restore takes");
  }
  if (!census->topics.contains(layouts)) {
    CALIBRANT_RETURN_IF_ERROR(CreateTopic(admin, layouts, {1, shape.replicas}, {}));
    return KafkaFailure("find " + layouts, "it is still being created");
  }
  CALIBRANT_RETURN_IF_ERROR(CheckTopic(admin, layouts, census->topics[layouts]).status());

  const auto layout = AgreeOnLayout(options, layouts);
  CALIBRANT_RETURN_IF_ERROR(layout.status());
  if (layout->format_version() > kFormatVersion || layout->hash() != kHashName ||
      layout->partitions() != options.partitions) {
    return Unsuitable(
        changes, fmt::format("was laid out with format {}, hash {} and {} partitions, "
                             "and this node has format {}, hash {} and {} partitions",
                             layout->format_version(), Quoted(layout->hash()), layout->partitions(),
                             kFormatVersion, Quoted(kHashName), options.partitions));
  }
  if (shape.replicas < 3) {
    spdlog::warn("the Kafka topic {} has a replication factor of {}: losing a broker can lose data",
                 changes, shape.replicas);
  }
  // Caches are held to the retention that was found, which is safe whether or not it rises.
  ReviewRetention(options, admin, retention, settings->own);
  return TopicFacts{layout->cluster_id(), std::min(retention, kLongestRetention)};
}

}  // namespace

absl::StatusOr<TopicFacts> PrepareTopics(const ClusterOptions& options, rd_kafka_t* admin) {
  const auto give_up = std::chrono::steady_clock::now() + kStartPatience;
  while (true) {
    auto facts = TryPrepareTopics(options, admin);
    if (!absl::IsUnavailable(facts.status()) || std::chrono::steady_clock::now() >= give_up)
      return facts;
    std::this_thread::sleep_for(kStartPause);
  }
}

uint32_t PartitionOfStream(std::string_view stream_id, uint32_t partitions) {
  return StableHash(stream_id) % partitions;
}

}  // namespace calibrant::server
