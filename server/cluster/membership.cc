#include "server/cluster/membership.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>
#include <future>
#include <map>
#include <span>
#include <utility>

#include "server/cluster/reminder.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr int kGroupPollMillis = 100;
constexpr auto kShortestPause = std::chrono::milliseconds(250);
constexpr auto kLongestPause = std::chrono::milliseconds(16'000);
constexpr auto kClosePatience = std::chrono::seconds(2);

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

struct Membership::Consumer {
  void Rebalance(rd_kafka_resp_err_t event, rd_kafka_topic_partition_list_t* list) {
    const std::span elements(list->elems, list->cnt);
    std::vector<int32_t> partitions;
    for (const auto& element : elements) partitions.push_back(element.partition);

    KafkaError error;
    if (event == RD_KAFKA_RESP_ERR__ASSIGN_PARTITIONS) {
      if (!assigned_at) {
        assigned_at = std::chrono::steady_clock::now();
        spdlog::info("this node has joined the group");
      }
      // The group only hands out ownership. This consumer reads nothing.
      for (auto& element : elements) element.offset = RD_KAFKA_OFFSET_END;
      error.reset(rd_kafka_incremental_assign(client.get(), list));
      rd_kafka_pause_partitions(client.get(), list);
      if (!error && membership != nullptr && !membership->Assign(partitions)) failed = true;
    } else {
      const bool lost = event != RD_KAFKA_RESP_ERR__REVOKE_PARTITIONS ||
                        rd_kafka_assignment_lost(client.get()) != 0;
      if (membership != nullptr) membership->Revoke(partitions, lost);
      error.reset(rd_kafka_incremental_unassign(client.get(), list));
    }
    if (error && membership != nullptr) {
      spdlog::warn("kafka: a rebalance failed: {}", rd_kafka_error_string(error.get()));
      failed = true;
    }
  }

  void Close() {
    rd_kafka_consumer_close(client.get());
    // Before 2.3, librdkafka crashes on destroying a cooperative consumer that has joined and has
    // not yet had an assignment.
    if (!assigned_at) {
      SkipExitHandlers();
      std::ignore = client.release();
    }
    client = nullptr;
  }

  Membership* membership = nullptr;  // Null while it is closing.
  std::optional<std::chrono::steady_clock::time_point> assigned_at;
  Reminder unassigned;
  bool failed = false;
  KafkaClient client;
};

Membership::Membership(ClusterOptions options, Listener& listener, ClusterCounters& counters)
    : options_(std::move(options)),
      listener_(listener),
      counters_(counters),
      grants_(std::make_shared<Grants>()) {}

Membership::~Membership() { Stop(); }

absl::Status Membership::Start() {
  CALIBRANT_RETURN_IF_ERROR(Join());
  thread_ = std::thread([this] { Run(); });
  return absl::OkStatus();
}

void Membership::Stop() {
  stopping_ = true;
  if (thread_.joinable()) thread_.join();
}

std::optional<std::chrono::steady_clock::time_point> Membership::assigned_at() const {
  return consumer_->assigned_at;
}

absl::Status Membership::Join() {
  const auto session = SessionTimeout(options_).count();
  ClientSpec spec;
  spec.type = RD_KAFKA_CONSUMER;
  spec.defaults = {{"client.id", options_.advertise},
                   {"session.timeout.ms", std::to_string(session)},
                   {"heartbeat.interval.ms", "500"},
                   {"max.poll.interval.ms", std::to_string(std::max<int64_t>(30'000, session))}};
  spec.required = {{"group.id", options_.name},
                   {"partition.assignment.strategy", "cooperative-sticky"},
                   {"enable.auto.commit", "false"}};
  auto consumer = std::make_unique<Consumer>();
  consumer->membership = this;
  spec.prepare = [&consumer](rd_kafka_conf_t* conf) {
    rd_kafka_conf_set_opaque(conf, consumer.get());
    rd_kafka_conf_set_rebalance_cb(
        conf, [](rd_kafka_t*, rd_kafka_resp_err_t event, rd_kafka_topic_partition_list_t* list,
                 void* self) { static_cast<Consumer*>(self)->Rebalance(event, list); });
  };
  joined_ = std::chrono::steady_clock::now();
  auto client = NewKafkaClient(options_, spec);
  CALIBRANT_RETURN_IF_ERROR(client.status());
  consumer->client = *std::move(client);
  consumer_ = std::move(consumer);
  rd_kafka_poll_set_consumer(consumer_->client.get());
  const KafkaPartitions topics(rd_kafka_topic_partition_list_new(1));
  rd_kafka_topic_partition_list_add(topics.get(), options_.name.c_str(), RD_KAFKA_PARTITION_UA);
  if (const auto error = rd_kafka_subscribe(consumer_->client.get(), topics.get());
      error != RD_KAFKA_RESP_ERR_NO_ERROR) {
    Leave();
    return KafkaFailure("join the group", rd_kafka_err2str(error));
  }
  return absl::OkStatus();
}

void Membership::Run() {
  while (!stopping_) {
    if (!consumer_) {
      if (const absl::Status status = Join(); !status.ok()) {
        spdlog::error("{}", MessageOf(status));
        PauseBeforeRejoin();
      }
      continue;
    }
    if (const KafkaMessage message{
            rd_kafka_consumer_poll(consumer_->client.get(), kGroupPollMillis)};
        message && message->err != RD_KAFKA_RESP_ERR_NO_ERROR) {
      spdlog::warn("kafka: {}", rd_kafka_message_errstr(message.get()));
      if (message->err == RD_KAFKA_RESP_ERR__FATAL) consumer_->failed = true;
    }
    if (!consumer_->assigned_at && consumer_->unassigned.Due()) {
      spdlog::warn(
          "this node has waited {} s to join the group {}: unless the group is waiting "
          "out a dead node, check its ACL and that __consumer_offsets has leaders",
          consumer_->unassigned.seconds(), options_.name);
    }
    // A new producer would fence the rightful owner if that is another node, so the group is asked
    // first.
    if (listener_.NeedsRejoin() || consumer_->failed) {
      spdlog::warn("this node leaves the group, to join it again");
      ++counters_.rejoins;
      Leave();
      PauseBeforeRejoin();
    }
  }
  if (consumer_) Leave();
}

// Every join unsettles the other nodes, so a node that keeps failing stays away for longer.
void Membership::PauseBeforeRejoin() {
  const auto now = std::chrono::steady_clock::now();
  pause_ = now - joined_ > kLongestPause ? kShortestPause
                                         : std::clamp(2 * pause_, kShortestPause, kLongestPause);
  while (!stopping_ && std::chrono::steady_clock::now() < now + pause_) {
    std::this_thread::sleep_for(std::chrono::milliseconds(kGroupPollMillis));
  }
}

void Membership::Leave() {
  std::vector<int32_t> held;
  for (const auto& [partition, grant] : grants_->held) held.push_back(partition);
  Revoke(held, consumer_->failed || rd_kafka_assignment_lost(consumer_->client.get()) != 0);

  // Before 2.4, librdkafka's close can hang if an assignment arrives meanwhile. The group then
  // expels the member by its time-outs.
  consumer_->membership = nullptr;
  std::packaged_task<void()> close([consumer = std::move(consumer_)] { consumer->Close(); });
  const std::future<void> closed = close.get_future();
  std::thread closer(std::move(close));
  closed.wait_for(kClosePatience) == std::future_status::ready ? closer.join()
                                                               : Abandon(std::move(closer));
}

bool Membership::Assign(const std::vector<int32_t>& partitions) {
  rd_kafka_t* const client = consumer_->client.get();
  const std::string member_id = MemberId(client);
  if (member_id.empty()) return false;
  if (!partitions.empty()) ++counters_.rebalances;
  for (const int32_t partition : partitions) {
    std::unique_lock lock(grants_->mutex);
    const uint64_t serial = ++grants_->serials;
    grants_->held[partition] = {serial, client, member_id};
    lock.unlock();
    listener_.Assign(partition, [grants = grants_, partition, serial] {
      return grants->Metadata(partition, serial);
    });
  }
  return true;
}

void Membership::Revoke(const std::vector<int32_t>& partitions, bool lost) {
  if (partitions.empty()) return;
  ++counters_.rebalances;
  listener_.Revoke(partitions, lost);
  const std::lock_guard lock(grants_->mutex);
  for (const int32_t partition : partitions) grants_->held.erase(partition);
}

}  // namespace calibrant::server
