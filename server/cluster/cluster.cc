#include "server/cluster/cluster.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <future>
#include <list>
#include <map>
#include <shared_mutex>
#include <thread>

#include "server/cluster/arrival.h"
#include "server/cluster/cache_directory.h"
#include "server/cluster/membership.h"
#include "server/cluster/owners.h"
#include "server/cluster/partition.h"
#include "server/cluster/topics.h"
#include "server/common/refusal.h"
#include "server/streams/base/environment.h"

namespace calibrant::server {
namespace {

constexpr auto kHandOverPatience = std::chrono::seconds(3);
constexpr auto kCacheSweepPeriod = std::chrono::minutes(1);
// The cache of a partition that has left counts toward no budget, so it is not kept for long.
constexpr std::chrono::milliseconds kLongestIdleCache = std::chrono::hours(1);
constexpr uint64_t kLeastCacheBytes = uint64_t{8} << 20;

void AddStats(const ServiceStats& part, ServiceStats* total) {
  total->streams += part.streams;
  total->loaded_streams += part.loaded_streams;
  total->damaged_streams += part.damaged_streams;
  total->queued_calls += part.queued_calls;
  total->store_healthy = total->store_healthy && part.store_healthy;
  total->store.disk_bytes += part.store.disk_bytes;
  total->store.memory_bytes += part.store.memory_bytes;
  total->store.compaction_paused |= part.store.compaction_paused;
}

class ClusterNode final : public Node, private Membership::Listener {
 public:
  ClusterNode(ClusterOptions cluster, ServiceOptions service, TopicFacts topic,
              std::unique_ptr<CacheDirectory> directory, std::unique_ptr<Owners> owners)
      : cluster_(std::move(cluster)),
        service_(std::move(service)),
        topic_(topic),
        directory_(std::move(directory)),
        owners_(std::move(owners)),
        membership_(cluster_, *this, *counters_) {}

  ~ClusterNode() override {
    Stop();
    // A thread that is still in a call to Kafka owns all that it uses, and is not waited for.
    const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    for (auto& [partition, thread] : threads_) {
      partition->WaitUntilFinished(give_up) ? thread.join() : Abandon(std::move(thread));
    }
  }

  absl::Status Start() { return membership_.Start(); }

  uint32_t partition_count() const override { return cluster_.partitions; }
  uint32_t PartitionOf(std::string_view stream_id) const override {
    return PartitionOfStream(stream_id, cluster_.partitions);
  }

  absl::StatusOr<Route> RouteTo(uint32_t number) const override {
    {
      const std::shared_lock lock(mutex_);
      if (const auto held = held_.find(static_cast<int32_t>(number)); held != held_.end()) {
        auto service = held->second->service();
        CALIBRANT_RETURN_IF_ERROR(service.status());
        return Route{.local = *std::move(service), .owner = {}};
      }
    }
    std::string owner = owners_->Of(number);
    if (owner.empty() || owner == cluster_.advertise) {
      return Refusal(v1::REASON_MOVING,
                     fmt::format("the stream's partition, {}, has no owner at the moment: retry "
                                 "with the same ids",
                                 number));
    }
    return Route{.local = nullptr, .owner = std::move(owner)};
  }

  std::vector<std::shared_ptr<const StreamSummary>> Summaries() override {
    std::vector<std::shared_ptr<const StreamSummary>> all;
    for (const auto& service : Services())
      std::ranges::move(service->Summaries(), std::back_inserter(all));
    return all;
  }

  ServiceStats Stats() const override {
    ServiceStats stats;
    ClusterStats& cluster = stats.cluster.emplace();
    for (const auto& service : Services()) {
      AddStats(service->Stats(), &stats);
      ++cluster.serving_partitions;
    }
    {
      const std::shared_lock lock(mutex_);
      cluster.restoring_partitions =
          held_.size() - std::min<uint64_t>(held_.size(), cluster.serving_partitions);
      for (const auto& [number, partition] : held_)
        cluster.uncommitted_bytes += partition->uncommitted_bytes();
    }
    owners_->Fill(&cluster);
    cluster.rebalances = counters_->rebalances;
    cluster.rejoins = counters_->rejoins;
    cluster.commits = counters_->commits;
    cluster.commit_seconds = static_cast<double>(counters_->commit_micros) / 1e6;
    cluster.aborts = counters_->aborts;
    cluster.restored_records = counters_->restored_records;
    // These are counters, which must not fall when a partition leaves.
    stats.checkpoints = service_.usage->checkpoints;
    stats.fits = service_.fitter->Stats();
    stats.store.syncs = cluster.commits;
    stats.store.written_bytes = counters_->committed_bytes;
    stats.store.failures = cluster.rejoins;
    stats.memory_bytes = service_.usage->stream_bytes + stats.store.memory_bytes;
    stats.block_cache_bytes = service_.usage->block_cache_bytes;
    stats.store_healthy = stats.store_healthy && cluster.kafka_reachable;
    return stats;
  }

  absl::Status Health() const override {
    if (stopping_) return Stopping();
    if (!owners_->reachable()) return KafkaFailure("reach the group's coordinator", "no answer");
    for (const auto& service : Services()) {
      const absl::Status health = service->Health();
      if (ReasonOf(health) == v1::REASON_STORAGE_UNAVAILABLE) return health;
    }
    return arrival_.status();
  }

  void Stop() override {
    stopping_ = true;
    std::call_once(stopped_, [this] { membership_.Stop(); });
  }

 private:
  void Assign(int32_t number, LogWriter::Credentials credentials) override {
    // Should one node own them all, the caches take a quarter of the budget.
    const uint64_t cache_bytes =
        std::max(kLeastCacheBytes, service_.limits.memory_budget / 4 / cluster_.partitions);
    auto partition = std::make_shared<Partition>(
        Partition::Setup{.number = number,
                         .cluster = cluster_,
                         .service = service_,
                         .cache = {directory_->PathOf(number), cache_bytes, topic_, service_.clock,
                                   cluster_.partitions},
                         .credentials = std::move(credentials),
                         .counters = counters_});
    threads_.emplace_back(partition, [partition] { partition->Run(); });
    const std::lock_guard lock(mutex_);
    held_[number] = std::move(partition);
  }

  void Revoke(const std::vector<int32_t>& numbers, bool lost) override {
    std::vector<std::shared_ptr<Partition>> leaving;
    {
      const std::lock_guard lock(mutex_);
      for (const int32_t number : numbers) {
        if (auto held = held_.extract(number)) leaving.push_back(std::move(held.mapped()));
      }
    }
    std::vector<std::future<void>> drains;
    for (const auto& partition : leaving) {
      if (!lost)
        drains.push_back(std::async(std::launch::async, [partition] { partition->Drain(); }));
    }
    const auto give_up = std::chrono::steady_clock::now() + kHandOverPatience;
    for (const auto& drain : drains) drain.wait_until(give_up);
    for (const auto& partition : leaving) partition->Close();
    // A producer that is still asking for the transactional id would fence the next owner.
    for (const auto& partition : leaving) {
      if (!lost) partition->WaitUntilFinished(give_up);
    }
    for (const int32_t number : numbers) {
      spdlog::info("partition {} is {}", number, lost ? "lost" : "handed over");
    }
  }

  bool NeedsRejoin() override {
    threads_.remove_if([](auto& running) {
      if (!running.first->WaitUntilFinished({})) return false;
      running.second.join();
      return true;
    });
    // Only this thread changes `held_`.
    if (const auto now = std::chrono::steady_clock::now(); now >= next_sweep_) {
      next_sweep_ = now + kCacheSweepPeriod;
      std::set<std::string> in_use;
      for (const auto& [number, partition] : held_) in_use.insert(directory_->PathOf(number));
      directory_->RemoveOlderThan(std::min(topic_.delete_retention, kLongestIdleCache), in_use);
    }
    arrival_.Update(ArrivalProgress());
    return std::ranges::any_of(held_, [](const auto& held) { return held.second->CheckFailed(); });
  }

  Arrival::Progress ArrivalProgress() const {
    const auto restoring = [](const auto& held) { return held.second->restoring(); };
    return {.joined = membership_.assigned_at(),
            .share = cluster_.partitions / (owners_->CountOthers(cluster_.advertise) + 1),
            .held = held_.size(),
            .restoring = static_cast<uint64_t>(std::ranges::count_if(held_, restoring))};
  }

  std::vector<std::shared_ptr<StreamService>> Services() const {
    std::vector<std::shared_ptr<StreamService>> services;
    const std::shared_lock lock(mutex_);
    for (const auto& [number, partition] : held_) {
      if (auto service = partition->service(); service.ok())
        services.push_back(*std::move(service));
    }
    return services;
  }

  const ClusterOptions cluster_;
  const ServiceOptions service_;
  const TopicFacts topic_;
  const std::unique_ptr<CacheDirectory> directory_;
  const std::shared_ptr<ClusterCounters> counters_ = std::make_shared<ClusterCounters>();
  std::atomic<bool> stopping_ = false;
  std::once_flag stopped_;
  Arrival arrival_;

  mutable std::shared_mutex mutex_;
  std::map<int32_t, std::shared_ptr<Partition>> held_;

  // The membership's thread alone uses these.
  std::list<std::pair<std::shared_ptr<Partition>, std::thread>> threads_;
  std::chrono::steady_clock::time_point next_sweep_;

  const std::unique_ptr<Owners> owners_;
  Membership membership_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Node>> JoinCluster(ClusterOptions cluster, ServiceOptions service) {
  if (service.sync == SyncLevel::kNone) {
    return absl::InvalidArgumentError(
        "--sync none cannot be used in a cluster, where a killed process loses what is not "
        "committed");
  }
  if (cluster.advertise.empty() || cluster.partitions == 0) {
    return absl::InvalidArgumentError(
        "a node of a cluster needs --advertise and at least one partition");
  }
  if (cluster.client_settings.contains("group.instance.id")) {
    return absl::InvalidArgumentError(
        "the Kafka setting group.instance.id cannot be used: a static member does not hand its "
        "partitions over when it stops");
  }
  // Each partition has workers of its own.
  if (service.workers == 0) service.workers = 2;
  service.usage = std::make_shared<Usage>();
  service.fitter = std::make_shared<Fitter>(service.fit_threads);

  auto directory = CacheDirectory::Lock(cluster.data_directory);
  CALIBRANT_RETURN_IF_ERROR(directory.status());
  auto admin = NewKafkaClient(cluster, {});
  CALIBRANT_RETURN_IF_ERROR(admin.status());
  CALIBRANT_RETURN_IF_ERROR(LogWriter::CheckSettings(cluster));
  const auto topic = PrepareTopics(cluster, admin->get());
  CALIBRANT_RETURN_IF_ERROR(topic.status());
  auto owners = Owners::Watch(cluster);
  CALIBRANT_RETURN_IF_ERROR(owners.status());

  auto node = std::make_unique<ClusterNode>(std::move(cluster), std::move(service), *topic,
                                            *std::move(directory), *std::move(owners));
  CALIBRANT_RETURN_IF_ERROR(node->Start());
  return node;
}

}  // namespace calibrant::server
