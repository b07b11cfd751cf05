#include "server/metrics/scrape.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <system_error>
#include <utility>

#include "server/metrics/exposition.h"
#include "server/metrics/stream_metrics.h"

namespace calibrant::server {
namespace {

const std::chrono::duration<double> kProcessStart =
    std::chrono::system_clock::now().time_since_epoch();

void WriteProcess(Exposition& out) {
  out.Gauge("build_info", "Always 1, labelled with the release.")
      .Add({{"version", CALIBRANT_VERSION}}, 1);
  out.Gauge("process_start_time_seconds", "When the server started.")
      .Add({}, kProcessStart.count());
  out.Counter("process_cpu_seconds_total", "Processor time used.")
      .Add({}, static_cast<double>(std::clock()) / CLOCKS_PER_SEC);

  double mapped_pages = 0;
  double resident_pages = 0;
  if (std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages) {
    out.Gauge("process_resident_memory_bytes", "Resident memory.")
        .Add({}, resident_pages * sysconf(_SC_PAGESIZE));
  }
  std::error_code error;
  int open_files = 0;
  for (std::filesystem::directory_iterator file("/proc/self/fd", error), end; !error && file != end;
       file.increment(error)) {
    ++open_files;
  }
  if (!error) out.Gauge("process_open_fds", "Open files and connections.").Add({}, open_files);
  if (rlimit limit{}; getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    out.Gauge("process_max_fds", "The most files and connections allowed.").Add({}, limit.rlim_cur);
  }
}

void WriteService(const ServiceStats& stats, Exposition& out) {
  out.Gauge("streams", "Streams that exist.").Add({}, stats.streams);
  out.Gauge("loaded_streams", "Streams held in memory.").Add({}, stats.loaded_streams);
  out.Gauge("damaged_streams", "Streams whose stored data cannot be used.")
      .Add({}, stats.damaged_streams);
  out.Counter("checkpoints_total", "Checkpoints of a stream's state.").Add({}, stats.checkpoints);
  out.Gauge("tree_fits_queued", "Fits of trees that wait or run.").Add({}, stats.fits.queued);
  out.Counter("tree_fits_total", "Fits of trees that finished.").Add({}, stats.fits.finished);
  out.Counter("tree_fit_failures_total", "Fits of trees that failed.").Add({}, stats.fits.failed);
  out.Counter("tree_fit_cpu_seconds_total", "Processor time spent fitting trees.")
      .Add({}, stats.fits.seconds);
  out.Counter("tree_fit_wait_seconds_total",
              "Time that seeded streams and backfills waited for fits.")
      .Add({}, stats.fits.awaited_seconds);
  out.Gauge("store_healthy", "1 while the store accepts writes.").Add({}, stats.store_healthy);
  out.Gauge("store_compaction_paused", "1 for five minutes after each compaction that fails.")
      .Add({}, stats.store.compaction_paused);
  out.Gauge("store_disk_bytes", "The store's size on disk.").Add({}, stats.store.disk_bytes);
  out.Gauge("store_memory_bytes", "The store's buffers and caches.")
      .Add({}, stats.store.memory_bytes);
  out.Gauge("event_cache_bytes", "Stored events that are kept in memory for their outcomes.")
      .Add({}, stats.block_cache_bytes);
  out.Counter("store_written_bytes_total", "Bytes given to the store.")
      .Add({}, stats.store.written_bytes);
  out.Counter("store_syncs_total", "Syncs to disk.").Add({}, stats.store.syncs);
  out.Counter("store_failures_total", "Operations of the store that failed.")
      .Add({}, stats.store.failures);
}

void WriteCluster(const ClusterStats& stats, Exposition& out) {
  out.Gauge("cluster_members", "Nodes that own a partition.").Add({}, stats.members);
  out.Gauge("cluster_partitions", "Partitions of the cluster.").Add({}, stats.partitions);
  out.Gauge("cluster_unowned_partitions", "Partitions of the cluster that no node owns.")
      .Add({}, stats.unowned_partitions);
  out.Gauge("cluster_serving_partitions", "Partitions that this node serves.")
      .Add({}, stats.serving_partitions);
  out.Gauge("cluster_restoring_partitions", "Partitions that this node owns but does not serve.")
      .Add({}, stats.restoring_partitions);
  out.Gauge("cluster_kafka_reachable", "1 while Kafka answers.").Add({}, stats.kafka_reachable);
  out.Gauge("cluster_uncommitted_bytes", "Changes that wait for a transaction's commit.")
      .Add({}, stats.uncommitted_bytes);
  out.Counter("cluster_rebalances_total", "Changes to this node's partitions.")
      .Add({}, stats.rebalances);
  out.Counter("cluster_rejoins_total", "Rejoins after being fenced or failing a transaction.")
      .Add({}, stats.rejoins);
  out.Counter("cluster_commits_total", "Transactions committed.").Add({}, stats.commits);
  out.Counter("cluster_commit_seconds_total", "Time spent committing them.")
      .Add({}, stats.commit_seconds);
  out.Counter("cluster_aborts_total", "Transactions aborted.").Add({}, stats.aborts);
  out.Counter("cluster_restored_records_total", "Records read back from Kafka.")
      .Add({}, stats.restored_records);
}

void WriteLimits(const MetricsSources& sources, const ServiceStats& stats,
                 const std::vector<std::shared_ptr<const StreamSummary>>& summaries,
                 Exposition& out) {
  const Limits& limits = sources.limits;
  uint64_t most_groups = 0;
  uint64_t most_events = 0;
  for (const auto& summary : summaries) {
    most_groups = std::max(most_groups, summary->report.group_count());
    most_events = std::max(most_events, summary->report.events().remembered());
  }
  const struct {
    const char* flag;
    uint64_t limit;
    uint64_t usage;
  } rows[] = {
      {"max-streams", limits.max_streams, stats.streams},
      {"max-groups", limits.max_groups, most_groups},
      {"max-remembered-events", limits.max_remembered_events, most_events},
      {"memory-budget", limits.memory_budget, stats.memory_bytes},
      {"disk-budget", limits.disk_budget, stats.store.disk_bytes},
      {"max-queued-calls", limits.max_queued_calls, stats.queued_calls},
      {"max-exchanges", sources.max_exchanges, sources.calls->open_exchanges},
  };
  out.Gauge("limit", "A limit, labelled with the flag that sets it.");
  for (const auto& row : rows) out.Add({{"limit", row.flag}}, row.limit);
  out.Gauge("limit_usage", "What counts against a limit; for a stream's, the largest of any.");
  for (const auto& row : rows) out.Add({{"limit", row.flag}}, row.usage);
}

}  // namespace

void Scrape(const MetricsSources& sources, std::function<bool(std::string_view)> write) {
  const auto summaries = sources.summaries();
  const ServiceStats stats = sources.stats();
  Exposition out(std::move(write));
  WriteProcess(out);
  WriteService(stats, out);
  if (stats.cluster) WriteCluster(*stats.cluster, out);
  WriteLimits(sources, stats, summaries, out);
  sources.calls->WriteTo(out);
  WriteStreamMetrics(summaries, sources.detailed_streams, out);
  out.Flush();
}

}  // namespace calibrant::server
