#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>
#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstring>
#include <list>
#include <map>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"
#include "server/metrics/endpoint.h"
#include "server/metrics/scrape.h"

namespace calibrant::server {
namespace {

using ::testing::AllOf;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

class MetricsTest : public ::testing::Test {
 protected:
  StreamSummary& AddStream(const std::string& id, const std::string& report = "") {
    auto summary = std::make_shared<StreamSummary>();
    EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(report, &summary->report));
    summary->report.set_stream_id(id);
    summaries.push_back(summary);
    return *summary;
  }

  std::string Text() const {
    std::string text;
    Scrape(sources, [&](std::string_view piece) {
      text += piece;
      return true;
    });
    return text;
  }

  // The series whose text begins with `calibrant_` and then `prefix`, by the rest of their text.
  std::map<std::string, double> Series(const std::string& prefix = "") const {
    const std::string start = "calibrant_" + prefix;
    const std::vector<std::string> lines = absl::StrSplit(Text(), '\n');
    std::map<std::string, double> series;
    for (const std::string& line : lines) {
      if (!line.starts_with(start)) continue;
      const size_t space = line.rfind(' ');
      const std::string rest = line.substr(start.size(), space - start.size());
      EXPECT_TRUE(series.emplace(rest, std::stod(line.substr(space))).second) << line;
    }
    return series;
  }

  CallMetrics calls;
  std::vector<std::shared_ptr<const StreamSummary>> summaries;
  ServiceStats stats;
  std::atomic<bool> healthy = true;
  MetricsSources sources{
      .calls = &calls,
      .summaries = [this] { return summaries; },
      .stats = [this] { return stats; },
      .health = [this] { return healthy ? absl::OkStatus() : absl::UnavailableError(""); },
      .limits = {}};
};

TEST_F(MetricsTest, CountsCallsFromManyThreads) {
  MethodMetrics* predict = calls.ForMethod("Predict");
  {
    std::vector<std::jthread> threads(4);
    for (std::jthread& thread : threads) {
      thread = std::jthread([predict] {
        for (int i = 0; i < 1000; ++i) {
          predict->Record(absl::StatusCode::kOk, v1::REASON_UNSPECIFIED,
                          std::chrono::milliseconds(1), 3);
        }
      });
    }
  }
  calls.ForMethod("Predict")->Record(absl::StatusCode::kNotFound, v1::REASON_STREAM_NOT_FOUND,
                                     std::chrono::seconds(60), 7);
  const auto series = Series();
  EXPECT_EQ(series.at(R"(calls_total{method="Predict",code="OK"})"), 4000);
  EXPECT_EQ(series.at(R"(calls_total{method="Predict",code="NOT_FOUND"})"), 1);
  EXPECT_EQ(series.at(R"(rows_total{method="Predict"})"), 12000);
  EXPECT_EQ(series.at(R"(refusals_total{reason="STREAM_NOT_FOUND"})"), 1);
  EXPECT_EQ(series.at(R"(refusals_total{reason="OVERLOADED"})"), 0);
  EXPECT_EQ(series.at(R"(call_duration_seconds_sum{method="Predict"})"), 64);
  const auto buckets = Series(R"(call_duration_seconds_bucket{method="Predict",le=)");
  EXPECT_EQ(buckets.at(R"("0.0005"})"), 0);
  EXPECT_EQ(buckets.at(R"("0.001"})"), 4000);
  EXPECT_EQ(buckets.at(R"("10"})"), 4000);
  EXPECT_EQ(buckets.at(R"("+Inf"})"), 4001);
}

TEST_F(MetricsTest, KeepsThePrecisionOfTheHeadline) {
  const double error = 1e-9 / 3;
  AddStream("s").report.mutable_recent()->mutable_score()->set_multicalibration_error(error);
  const auto series = Series("multicalibration_error");
  ASSERT_EQ(series.size(), 1);
  EXPECT_DOUBLE_EQ(series.at(R"({stream="s",window="recent",source="score"})"), error);
}

TEST_F(MetricsTest, LeavesOutFiguresThatAreAbsentOrNotFinite) {
  AddStream("empty");
  AddStream("odd", "lifetime { calibrated { log_loss: nan brier_score: inf } } groups {name: 'g'}");
  EXPECT_THAT(Text(), AllOf(Not(HasSubstr("log_loss")), Not(HasSubstr("brier")),
                            Not(HasSubstr("sigmas")), Not(HasSubstr("last_outcome")),
                            HasSubstr(R"(calibrant_predictions_total{stream="empty"} 0)")));
}

TEST_F(MetricsTest, ForgetsADeletedStream) {
  const size_t before = Series().size();
  AddStream("s", "outcome_count: 1");
  EXPECT_GT(Series().size(), before);
  summaries.clear();
  EXPECT_EQ(Series().size(), before);
}

TEST_F(MetricsTest, KeepsHostileNamesAsText) {
  const std::map<std::string, std::string> labels = {
      {"a\"} 1\nevil{b=\"\\", R"(a\"} 1\\x0aevil{b=\"\\)"},
      {std::string("\0\r", 2), R"(\\x00\\x0d)"},
      {"é日本😀", "é日本😀"},
      {"cut\xe6\x97", R"(cut\\xe6\\x97)"},
      {"long\xc0\xaf", R"(long\\xc0\\xaf)"},
      {"half\xed\xa0\x80", R"(half\\xed\\xa0\\x80)"},
      {"past\xf4\x90\x80\x80", R"(past\\xf4\\x90\\x80\\x80)"}};
  v1::Report& report = AddStream("s").report;
  for (const auto& [name, label] : labels) {
    v1::GroupReport* group = report.add_groups();
    group->set_name(name);
    group->mutable_mature_recent()->mutable_score()->set_weight(1);
  }
  const auto series = Series(R"(group_sigmas{stream="s",group=")");
  EXPECT_EQ(series.size(), labels.size());
  for (const auto& [name, label] : labels) {
    EXPECT_TRUE(series.contains(label + R"(",source="score"})")) << label;
  }
}

TEST_F(MetricsTest, GivesTheLossOfTheScoreOnTheGrid) {
  AddStream("s", R"(recent { score {
    reliability { probability: 0.25 mean_outcome: 0 weight: 3 }
    reliability { probability: 0.5 mean_outcome: 1 weight: 1 } } })");
  EXPECT_NEAR(Series("rounded_score_log_loss").at(R"({stream="s"})"),
              -(3 * std::log(0.75) + std::log(0.5)) / 4, 1e-12);
}

TEST_F(MetricsTest, GivesEachWindowItsOwnFigures) {
  AddStream("s", R"(
    lifetime { calibrated { log_loss: 1 } }
    recent { calibrated { log_loss: 2 } }
    mature { calibrated { log_loss: 3 } }
    mature_recent {
      calibrated { log_loss: 4 }
      score { log_loss: 5 reliability { probability: 0.5 mean_outcome: 1 weight: 1 } } })");
  const std::map<std::string, double> expected = {{R"("lifetime",source="calibrated"})", 1},
                                                  {R"("recent",source="calibrated"})", 2},
                                                  {R"("mature",source="calibrated"})", 3},
                                                  {R"("mature_recent",source="calibrated"})", 4},
                                                  {R"("mature_recent",source="score"})", 5}};
  EXPECT_EQ(Series(R"(log_loss{stream="s",window=)"), expected);
  EXPECT_NEAR(Series("mature_rounded_score_log_loss").at(R"({stream="s"})"), std::log(2), 1e-12);
}

TEST_F(MetricsTest, SaysWhatWaitingDoesToAStream) {
  AddStream("new");
  AddStream("s", R"(
    mature_outcome_count: 7
    events { held: 3 timed_before_event: 2 }
    waits { biased_learning: true staleness_seconds: 90 }
    unanswered { share: 0.25 looks_different: true })");
  using Values = std::map<std::string, double>;
  const std::string is_new = R"({stream="new"})";
  const std::string s = R"({stream="s"})";
  EXPECT_EQ(Series("mature_outcomes_total"), (Values{{is_new, 0}, {s, 7}}));
  EXPECT_EQ(Series("held_outcomes"), (Values{{is_new, 0}, {s, 3}}));
  EXPECT_EQ(Series("biased_learning"), (Values{{is_new, 0}, {s, 1}}));
  EXPECT_EQ(Series("learning_staleness_seconds"), (Values{{s, 90}}));
  EXPECT_EQ(Series("unanswered_share"), (Values{{s, 0.25}}));
  EXPECT_EQ(Series("unanswered_looks_different"), (Values{{s, 1}}));
  EXPECT_EQ(Series("outcomes_timed_before_event_total"), (Values{{s, 2}}));
}

TEST_F(MetricsTest, GivesTheWaitsOfOnesAndOfZerosForDetailedStreams) {
  sources.detailed_streams = 1;
  const std::string waits = R"(waits {
    buckets { max_seconds: 1 ones: 4 } buckets { max_seconds: 60 ones: 1 zeros: 2 }
    buckets { zeros: 3 } ones_seconds_sum: 30 zeros_seconds_sum: 900 })";
  AddStream("s", waits).report.set_outcome_count(10);
  AddStream("quiet", waits);
  const std::map<std::string, double> expected = {
      {R"(bucket{stream="s",outcome="1",le="1"})", 4},
      {R"(bucket{stream="s",outcome="1",le="60"})", 5},
      {R"(bucket{stream="s",outcome="1",le="+Inf"})", 5},
      {R"(count{stream="s",outcome="1"})", 5},
      {R"(sum{stream="s",outcome="1"})", 30},
      {R"(bucket{stream="s",outcome="0",le="1"})", 0},
      {R"(bucket{stream="s",outcome="0",le="60"})", 2},
      {R"(bucket{stream="s",outcome="0",le="+Inf"})", 5},
      {R"(count{stream="s",outcome="0"})", 5},
      {R"(sum{stream="s",outcome="0"})", 900}};
  EXPECT_EQ(Series("outcome_wait_seconds_"), expected);
}

TEST_F(MetricsTest, ResolvesBothTheBulkAndTheTailOfARareOutcome) {
  v1::Accuracy* accuracy = AddStream("s").report.mutable_mature_recent()->mutable_calibrated();
  for (int i = 0; i < 64; ++i) {
    v1::ReliabilityPoint* point = accuracy->add_reliability();
    point->set_probability(1e-4 * std::pow(1.13, i));
    point->set_mean_outcome(2 * point->probability());
    point->set_weight(1 / point->probability());
  }
  const auto predictions = Series("reliability_prediction");
  const auto outcomes = Series("reliability_outcome");
  ASSERT_EQ(predictions.size(), 10);
  EXPECT_LT(predictions.begin()->second, 2e-4);
  EXPECT_GT(predictions.rbegin()->second, 0.05);
  for (const auto& [labels, p] : predictions) EXPECT_NEAR(outcomes.at(labels), 2 * p, 1e-12);
}

TEST_F(MetricsTest, DetailsOnlyTheBusiestStreamsAndNamesEachFamilyOnce) {
  sources.detailed_streams = 1;
  for (int i = 0; i < 1200; ++i) {
    StreamSummary& stream = AddStream(absl::StrCat("s", i),
                                      "groups { name: 'g' mature_recent { score { weight: 1 } } }");
    stream.report.set_outcome_count(i == 700 ? 9 : 1);
    stream.delay_counts[1] = 2;
  }
  EXPECT_EQ(Series("predictions_total").size(), 1200);
  const auto groups = Series("group_sigmas");
  ASSERT_EQ(groups.size(), 1);
  EXPECT_THAT(groups.begin()->first, HasSubstr("s700"));
  const auto delays = Series("outcome_delay_seconds_bucket");
  EXPECT_EQ(delays.size(), 1200 + kDelayBounds.size());
  EXPECT_EQ(delays.at(R"({stream="s700",le="1"})"), 2);
  EXPECT_EQ(delays.at(R"({stream="s1",le="+Inf"})"), 2);
  const std::string text = Text();
  for (const char* line : {"# HELP calibrant_groups ", "# TYPE calibrant_groups "}) {
    EXPECT_NE(text.find(line), std::string::npos);
    EXPECT_EQ(text.find(line), text.rfind(line));
  }
}

TEST_F(MetricsTest, PutsEachLimitBesideItsUse) {
  sources.limits.max_groups = 80;
  stats.memory_bytes = 12345;
  AddStream("a", "group_count: 70 value_limit_attributes { name: 'user' count: 4 }");
  AddStream("b", "group_count: 5");
  const auto series = Series();
  EXPECT_EQ(series.at(R"(limit{limit="max-groups"})"), 80);
  EXPECT_EQ(series.at(R"(limit_usage{limit="max-groups"})"), 70);
  EXPECT_EQ(series.at(R"(limit_usage{limit="memory-budget"})"), 12345);
  EXPECT_EQ(series.at(R"(limited_events_total{stream="a",limit="max-values",attribute="user"})"),
            4);
  EXPECT_GT(series.at("process_resident_memory_bytes"), 1e6);
}

TEST_F(MetricsTest, HasClusterSeriesOnlyInACluster) {
  EXPECT_TRUE(Series("cluster_").empty());
  stats.cluster = {.partitions = 12, .serving_partitions = 4, .kafka_reachable = true};
  const auto series = Series("cluster_");
  EXPECT_EQ(series.at("partitions"), 12);
  EXPECT_EQ(series.at("serving_partitions"), 4);
  EXPECT_EQ(series.at("kafka_reachable"), 1);
}

TEST_F(MetricsTest, StopsWritingWhenTheReaderHasGone) {
  int pieces = 0;
  Scrape(sources, [&](std::string_view) { return ++pieces < 2; });
  EXPECT_EQ(pieces, 2);
}

// One connection to the endpoint, on which `request_line` is sent unless it is empty.
class HttpCall {
 public:
  HttpCall(int port, const std::string& request_line, const char* host = "127.0.0.1") {
    addrinfo* address = nullptr;
    EXPECT_EQ(getaddrinfo(host, std::to_string(port).c_str(), nullptr, &address), 0);
    socket_ = socket(address->ai_family, SOCK_STREAM, 0);
    EXPECT_EQ(connect(socket_, address->ai_addr, address->ai_addrlen), 0);
    freeaddrinfo(address);
    if (request_line.empty()) return;
    const std::string request = request_line + "\r\nHost: localhost\r\n\r\n";
    EXPECT_EQ(send(socket_, request.data(), request.size(), MSG_NOSIGNAL), request.size());
  }
  ~HttpCall() { close(socket_); }

  std::string Code() const {
    std::string start(sizeof "HTTP/1.1 200" - 1, ' ');
    recv(socket_, start.data(), start.size(), MSG_WAITALL);
    return start.substr(start.size() - 3);
  }

  std::string Whole() const {
    std::string text;
    char buffer[4096];
    for (ssize_t size; (size = read(socket_, buffer, sizeof buffer)) > 0;)
      text.append(buffer, size);
    return text;
  }

 private:
  int socket_;
};

TEST_F(MetricsTest, ServesScrapesAndProbes) {
  AddStream("s");
  const auto endpoint = MetricsEndpoint::Start("localhost:0", sources);
  ASSERT_TRUE(endpoint.ok()) << endpoint.status();
  const int port = (*endpoint)->port();
  const std::string last_line = "{stream=\"s\",le=\"+Inf\"} 0\n";
  EXPECT_THAT(HttpCall(port, "GET /metrics HTTP/1.0").Whole(),
              AllOf(HasSubstr("version=0.0.4"), HasSubstr("\r\n\r\n# HELP"), EndsWith(last_line)));
  EXPECT_THAT(HttpCall(port, "GET /metrics HTTP/1.1").Whole(),
              AllOf(StartsWith("HTTP/1.1 200"), EndsWith(last_line + "\r\n0\r\n\r\n")));
  EXPECT_EQ(HttpCall(port, "GET /readyz HTTP/1.1").Code(), "200");
  healthy = false;
  EXPECT_EQ(HttpCall(port, "GET /readyz HTTP/1.1").Code(), "503");
  EXPECT_EQ(HttpCall(port, "GET /livez HTTP/1.1").Code(), "200");
  EXPECT_EQ(HttpCall(port, "GET / HTTP/1.1").Code(), "404");
  EXPECT_EQ(HttpCall(port, "DELETE /metrics HTTP/1.1").Code(), "405");
}

TEST_F(MetricsTest, ServesIpv6) {
  const auto endpoint = MetricsEndpoint::Start("[::1]:0", sources);
  const std::string refusal = MessageOf(endpoint.status());
  if (refusal.ends_with(strerror(EADDRNOTAVAIL)) || refusal.ends_with(strerror(EAFNOSUPPORT))) {
    GTEST_SKIP() << "this machine has no IPv6";
  }
  ASSERT_TRUE(endpoint.ok()) << endpoint.status();
  EXPECT_EQ(HttpCall((*endpoint)->port(), "GET /livez HTTP/1.1", "::1").Code(), "200");
}

TEST_F(MetricsTest, AnswersProbesAndStopsThoughReadersStall) {
  // More text than the sockets' buffers hold.
  for (int i = 0; i < 1000; ++i) AddStream(absl::StrCat(i, std::string(2000, 's')));
  auto endpoint = MetricsEndpoint::Start("127.0.0.1:0", sources);
  ASSERT_TRUE(endpoint.ok()) << endpoint.status();
  const int port = (*endpoint)->port();
  const HttpCall silent(port, "");
  std::list<HttpCall> stalled;
  for (int i = 0; i < 4; ++i) {
    EXPECT_EQ(stalled.emplace_back(port, "GET /metrics HTTP/1.1").Code(), "200");
  }
  EXPECT_EQ(HttpCall(port, "GET /metrics HTTP/1.1").Code(), "503");
  EXPECT_EQ(HttpCall(port, "GET /livez HTTP/1.1").Code(), "200");
  endpoint->reset();
  EXPECT_THAT(stalled.front().Whole(), Not(EndsWith("\r\n0\r\n\r\n")));
}

TEST_F(MetricsTest, RefusesAPortInUseUntilItIsFreed) {
  auto first = MetricsEndpoint::Start("127.0.0.1:0", sources);
  ASSERT_TRUE(first.ok()) << first.status();
  const std::string address = absl::StrCat("127.0.0.1:", (*first)->port());
  EXPECT_THAT(MessageOf(MetricsEndpoint::Start(address, sources).status()),
              AllOf(HasSubstr(address), HasSubstr("in use"), Not(HasSubstr("\n"))));
  first->reset();
  EXPECT_TRUE(MetricsEndpoint::Start(address, sources).ok());
}

TEST_F(MetricsTest, RefusesAMalformedAddress) {
  for (const char* address :
       {"", "9464", ":9464", "127.0.0.1", "127.0.0.1:", "127.0.0.1:65536", "127.0.0.1:0,1"}) {
    EXPECT_THAT(MessageOf(MetricsEndpoint::Start(address, sources).status()),
                HasSubstr("not HOST:PORT"));
  }
}

}  // namespace
}  // namespace calibrant::server
