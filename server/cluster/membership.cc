#include "server/cluster/membership.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <map>
#include <span>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr int kGroupPollMillis = 100;
constexpr auto kPauseBeforeRejoin = std::chrono::milliseconds(500);

std::string MemberId(rd_kafka_t* consumer) {
  char* raw = rd_kafka_memberid(consumer);
  std::string id = raw != nullptr ? raw : "";
  rd_kafka_mem_free(consumer, raw);
  return id;
}

}  // namespace

struct Membership::Grants {
  struct Grant {
    uint64_t serial = 0;
    rd_kafka_t* consumer = nullptr;
    std::string member_id;
  };

  GroupMetadata Metadata(int32_t partition, uint64_t serial) {
    const std::lock_guard lock(mutex);
    const auto grant = held.find(partition);
    if (grant == held.end() || grant->second.serial != serial) return nullptr;
    rd_kafka_t* consumer = grant->second.consumer;
    GroupMetadata metadata(rd_kafka_consumer_group_metadata(consumer));
    // An expelled consumer's metadata names no member, and Kafka lets that through unchecked.
    if (rd_kafka_assignment_lost(consumer) != 0 || MemberId(consumer) != grant->second.member_id) {
      return nullptr;
    }
    return metadata;
  }

  std::mutex mutex;
  std::map<int32_t, Grant> held;
  uint64_t serials = 0;
};

Membership::Membership(ClusterOptions options, Listener& listener, ClusterCounters& counters)
    : options_(std::move(options)),
      listener_(listener),
      counters_(counters),
      grants_(std::make_shared<Grants>()) {}

absl::Status Membership::Start() {
  CALIBRANT_RETURN_IF_ERROR(Join());
  thread_ = std::thread([this] { Run(); });
  return absl::OkStatus();
}

void Membership::Stop() {
  stopping_ = true;
  if (thread_.joinable()) thread_.join();
}

absl::Status Membership::Join() {
  const auto session = SessionTimeout(options_).count();
  ClientSpec spec;
  spec.type = RD_KAFKA_CONSUMER;
  spec.defaults = {{"session.timeout.ms", std::to_string(session)},
                   {"heartbeat.interval.ms", "500"},
                   {"max.poll.interval.ms", std::to_string(std::max<int64_t>(30'000, session))}};
  // Other nodes read the client id from the group's description, to learn where to forward.
  spec.required = {{"group.id", options_.name},
                   {"client.id", options_.advertise},
                   {"partition.assignment.strategy", "cooperative-sticky"},
                   {"enable.auto.commit", "false"}};
  spec.prepare = [this](rd_kafka_conf_t* conf) {
    rd_kafka_conf_set_opaque(conf, this);
    rd_kafka_conf_set_rebalance_cb(
        conf, [](rd_kafka_t*, rd_kafka_resp_err_t event, rd_kafka_topic_partition_list_t* list,
                 void* self) { static_cast<Membership*>(self)->Rebalance(event, list); });
  };
  auto consumer = NewKafkaClient(options_, spec);
  CALIBRANT_RETURN_IF_ERROR(consumer.status());
  consumer_ = *std::move(consumer);
  rd_kafka_poll_set_consumer(consumer_.get());
  const KafkaPartitions topics(rd_kafka_topic_partition_list_new(1));
  rd_kafka_topic_partition_list_add(topics.get(), options_.name.c_str(), RD_KAFKA_PARTITION_UA);
  if (const auto error = rd_kafka_subscribe(consumer_.get(), topics.get());
      error != RD_KAFKA_RESP_ERR_NO_ERROR) {
    Leave();
    return KafkaFailure("join the group", rd_kafka_err2str(error));
  }
  return absl::OkStatus();
}

void Membership::Run() {
  while (!stopping_) {
    if (!consumer_) {
      std::this_thread::sleep_for(kPauseBeforeRejoin);
      if (const absl::Status status = Join(); !status.ok()) spdlog::error("{}", MessageOf(status));
      continue;
    }
    if (const KafkaMessage message{rd_kafka_consumer_poll(consumer_.get(), kGroupPollMillis)};
        message && message->err != RD_KAFKA_RESP_ERR_NO_ERROR) {
      spdlog::warn("kafka: {}", rd_kafka_message_errstr(message.get()));
      rejoin_ = rejoin_ || message->err == RD_KAFKA_RESP_ERR__FATAL;
    }
    // A new producer would fence the rightful owner if that is another node, so the group is asked
    // first.
    if (listener_.NeedsRejoin() || rejoin_) {
      spdlog::warn("this node leaves the group, to join it again");
      ++counters_.rejoins;
      Leave();
    }
  }
  if (consumer_) Leave();
}

void Membership::Leave() {
  rd_kafka_consumer_close(consumer_.get());
  // A consumer that has failed closes without revoking.
  std::vector<int32_t> left;
  for (const auto& [partition, grant] : grants_->held) left.push_back(partition);
  Revoke(left, /*lost=*/true);
  consumer_ = nullptr;
  rejoin_ = false;
}

void Membership::Revoke(const std::vector<int32_t>& partitions, bool lost) {
  if (partitions.empty()) return;
  listener_.Revoke(partitions, lost);
  const std::lock_guard lock(grants_->mutex);
  for (const int32_t partition : partitions) grants_->held.erase(partition);
}

void Membership::Rebalance(rd_kafka_resp_err_t event, rd_kafka_topic_partition_list_t* list) {
  rd_kafka_t* const consumer = consumer_.get();
  const std::span elements(list->elems, list->cnt);
  std::vector<int32_t> partitions;
  for (const rd_kafka_topic_partition_t& element : elements)
    partitions.push_back(element.partition);
  if (!partitions.empty()) ++counters_.rebalances;

  KafkaError error;
  if (event == RD_KAFKA_RESP_ERR__ASSIGN_PARTITIONS) {
    // The group only hands out ownership. This consumer reads nothing.
    for (rd_kafka_topic_partition_t& element : elements) element.offset = RD_KAFKA_OFFSET_END;
    error.reset(rd_kafka_incremental_assign(consumer, list));
    rd_kafka_pause_partitions(consumer, list);
    const std::string member_id = MemberId(consumer);
    rejoin_ = rejoin_ || member_id.empty();
    for (const int32_t partition : partitions) {
      if (error || rejoin_ || stopping_) break;
      std::unique_lock lock(grants_->mutex);
      const uint64_t serial = ++grants_->serials;
      grants_->held[partition] = {serial, consumer, member_id};
      lock.unlock();
      listener_.Assign(partition, [grants = grants_, partition, serial] {
        return grants->Metadata(partition, serial);
      });
    }
  } else {
    Revoke(partitions, event != RD_KAFKA_RESP_ERR__REVOKE_PARTITIONS ||
                           rd_kafka_assignment_lost(consumer) != 0);
    error.reset(rd_kafka_incremental_unassign(consumer, list));
  }
  if (error) {
    spdlog::warn("kafka: a rebalance failed: {}", rd_kafka_error_string(error.get()));
    rejoin_ = true;
  }
}

}  // namespace calibrant::server
