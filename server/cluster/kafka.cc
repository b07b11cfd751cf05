#include "server/cluster/kafka.h"

#include <spdlog/spdlog.h>
#include <syslog.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// The least that brokers allow unless told otherwise. It is most of the time that a failover takes.
constexpr int kDefaultSessionMillis = 6'000;

void LogKafkaLine(const rd_kafka_t* /*client*/, int level, const char* facility, const char* text) {
  // Every client is given all the settings, and says which are not for its kind. An ERROR repeats
  // a line that was logged when it happened. A TXNERR comes with most rebalances, and we report it
  // if it matters.
  const std::string_view kind = facility;
  const bool routine =
      level > LOG_WARNING || kind == "CONFWARN" || kind == "ERROR" || kind == "TXNERR";
  spdlog::log(routine ? spdlog::level::debug : spdlog::level::warn, "kafka: {}: {}", facility,
              text);
}

absl::Status Configure(rd_kafka_conf_t* conf, const KafkaSettings& settings) {
  std::array<char, 512> why{};
  for (const auto& [name, value] : settings) {
    if (rd_kafka_conf_set(conf, name.c_str(), value.c_str(), why.data(), why.size()) !=
        RD_KAFKA_CONF_OK) {
      return absl::InvalidArgumentError("the Kafka setting " + Quoted(name) + ": " + why.data());
    }
  }
  return absl::OkStatus();
}

// What librdkafka has for each of the names of `settings`.
KafkaSettings ReadBack(const rd_kafka_conf_t* conf, KafkaSettings settings) {
  for (auto& [name, value] : settings) {
    size_t size = 0;
    rd_kafka_conf_get(conf, name.c_str(), nullptr, &size);
    value.assign(size, '\0');
    rd_kafka_conf_get(conf, name.c_str(), value.data(), &size);
  }
  return settings;
}

}  // namespace

void SkipExitHandlers() {
  static std::once_flag once;
  std::call_once(once, [] {
    on_exit(
        [](int status, void* /*unused*/) {
          std::fflush(nullptr);
          std::_Exit(status);
        },
        nullptr);
  });
}

void Abandon(std::thread thread) {
  SkipExitHandlers();
  thread.detach();
}

std::chrono::milliseconds SessionTimeout(const ClusterOptions& options) {
  int millis = 0;
  const auto given = options.client_settings.find("session.timeout.ms");
  if (given == options.client_settings.end() || !absl::SimpleAtoi(given->second, &millis)) {
    millis = kDefaultSessionMillis;
  }
  return std::chrono::milliseconds(millis);
}

absl::StatusOr<KafkaClient> NewKafkaClient(const ClusterOptions& options, const ClientSpec& spec) {
  const std::string timeout = std::to_string(kKafkaTimeout.count());
  const KafkaSettings common = {{"client.id", "calibrant"},
                                {"socket.nagle.disable", "true"},
                                {"socket.keepalive.enable", "true"},
                                {"socket.timeout.ms", timeout},
                                {"socket.connection.setup.timeout.ms", timeout},
                                {"reconnect.backoff.max.ms", "1000"},
                                {"log.connection.close", "false"}};
  KafkaSettings required = spec.required;
  required["bootstrap.servers"] = options.brokers;
  required["message.max.bytes"] = std::to_string(kKafkaMessageBytes);
  // A topic that a broker made up would have its default settings, and delete by age.
  required["allow.auto.create.topics"] = "false";

  KafkaHandle<rd_kafka_conf_t, rd_kafka_conf_destroy> conf(rd_kafka_conf_new());
  CALIBRANT_RETURN_IF_ERROR(Configure(conf.get(), common));
  CALIBRANT_RETURN_IF_ERROR(Configure(conf.get(), spec.defaults));
  CALIBRANT_RETURN_IF_ERROR(Configure(conf.get(), required));
  // A setting can have several names, so the operator's are judged by their effect.
  const KafkaSettings safe = ReadBack(conf.get(), required);
  for (const auto& [name, value] : options.client_settings) {
    CALIBRANT_RETURN_IF_ERROR(Configure(conf.get(), {{name, value}}));
    if (ReadBack(conf.get(), required) != safe) {
      return absl::InvalidArgumentError("the Kafka setting " + name + " cannot be changed");
    }
  }
  std::array<char, 512> why{};
  rd_kafka_conf_set_log_cb(conf.get(), LogKafkaLine);
  if (spec.prepare) spec.prepare(conf.get());
  KafkaClient client(rd_kafka_new(spec.type, conf.get(), why.data(), why.size()));
  if (!client) return absl::InvalidArgumentError(std::string("the Kafka settings: ") + why.data());
  std::ignore = conf.release();  // The client has taken it.
  return client;
}

absl::Status KafkaFailure(std::string_view action, std::string_view cause) {
  return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                 fmt::format("cannot {} in Kafka: {}", action, cause));
}

absl::Status KafkaFailure(std::string_view action, rd_kafka_resp_err_t error) {
  if (error != RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED &&
      error != RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED &&
      error != RD_KAFKA_RESP_ERR_TRANSACTIONAL_ID_AUTHORIZATION_FAILED) {
    return KafkaFailure(action, rd_kafka_err2str(error));
  }
  return absl::PermissionDeniedError(fmt::format("cannot {} in Kafka: this node lacks an ACL ({})",
                                                 action, rd_kafka_err2str(error)));
}

absl::Status WhyUnreachable(rd_kafka_t* client, const std::string& brokers,
                            rd_kafka_resp_err_t error) {
  std::string cause = rd_kafka_err2str(error);
  const KafkaQueue queue(rd_kafka_queue_get_main(client));
  while (const KafkaEvent event{rd_kafka_queue_poll(queue.get(), 0)}) {
    const rd_kafka_resp_err_t met = rd_kafka_event_error(event.get());
    if (met == RD_KAFKA_RESP_ERR_NO_ERROR || met == RD_KAFKA_RESP_ERR__ALL_BROKERS_DOWN) continue;
    cause = rd_kafka_event_error_string(event.get());
    if (met == RD_KAFKA_RESP_ERR__AUTHENTICATION) {
      return absl::FailedPreconditionError("cannot log in to Kafka: " + cause);
    }
    // A handshake that a restarting broker cut short has the same code.
    if (met == RD_KAFKA_RESP_ERR__SSL && absl::StrContains(cause, "certificate verify failed")) {
      return absl::FailedPreconditionError("cannot trust Kafka's certificate: " + cause);
    }
    spdlog::debug("kafka: {}", cause);
  }
  return KafkaFailure("reach the brokers " + brokers, cause);
}

absl::StatusOr<KafkaEvent> AskKafka(
    rd_kafka_t* client, std::string_view action,
    const std::function<void(const rd_kafka_AdminOptions_t*, rd_kafka_queue_t*)>& send) {
  const KafkaQueue queue(rd_kafka_queue_new(client));
  const KafkaHandle<rd_kafka_AdminOptions_t, rd_kafka_AdminOptions_destroy> options(
      rd_kafka_AdminOptions_new(client, RD_KAFKA_ADMIN_OP_ANY));
  const int millis = static_cast<int>(kKafkaTimeout.count());
  std::array<char, 128> why{};
  rd_kafka_AdminOptions_set_request_timeout(options.get(), millis, why.data(), why.size());
  send(options.get(), queue.get());
  KafkaEvent event(rd_kafka_queue_poll(queue.get(), 2 * millis));
  rd_kafka_poll(client, 0);  // Logs the errors that have gathered.
  if (!event) return KafkaFailure(action, "no answer");
  if (rd_kafka_event_error(event.get()) != RD_KAFKA_RESP_ERR_NO_ERROR) {
    return KafkaFailure(action, rd_kafka_event_error_string(event.get()));
  }
  return event;
}

rd_kafka_resp_err_t Produce(rd_kafka_topic_t* topic, rd_kafka_t* producer, int32_t partition,
                            std::string_view key, const std::string* value) {
  char* const payload = value != nullptr ? const_cast<char*>(value->data()) : nullptr;
  while (rd_kafka_produce(topic, partition, RD_KAFKA_MSG_F_COPY, payload,
                          value != nullptr ? value->size() : 0, key.data(), key.size(),
                          nullptr) != 0) {
    const rd_kafka_resp_err_t error = rd_kafka_last_error();
    if (error != RD_KAFKA_RESP_ERR__QUEUE_FULL) return error;
    rd_kafka_poll(producer, 10);  // The queue empties by delivery or by time-out.
  }
  return RD_KAFKA_RESP_ERR_NO_ERROR;
}

}  // namespace calibrant::server
