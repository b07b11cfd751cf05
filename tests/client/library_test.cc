// The C++ library against the real server at $SERVER. test_cpp_client.py sets each case up.

#include <array>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <thread>

#include "absl/strings/str_cat.h"
#include "calibrant/client.h"
#include "calibrant/exchange.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace calibrant::client {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;

Client Connected(Options options = {}) {
  const char* server = std::getenv("SERVER");
  options.server = server != nullptr ? server : "";
  return Client::Create(options).value();
}

std::string NewStream(const Client& client, uint32_t depth = 2, v1::StreamConfig config = {}) {
  config.add_attributes("a");
  config.add_attributes("b");
  config.add_bands()->set_feature("f");
  config.mutable_bands(0)->add_edges(3);
  config.set_depth(depth);
  config.set_seed(1);
  return client.CreateStream("s" + NewEventId(), config).value().stream_id();
}

std::string NewTimedStream(const Client& client) {
  v1::StreamConfig config;
  config.set_clock(v1::StreamConfig::CLOCK_CALLER);
  return NewStream(client, /*depth=*/2, config);
}

// With nanoseconds, which single calls and columns must drop alike.
absl::Time Minute(int i) {
  return absl::FromUnixSeconds(1'500'000'000 + 60 * i) + absl::Nanoseconds(1999);
}

// With gaps in every column, and a value long enough to fill messages.
Event EventNumber(int i) {
  Event event;
  if (i % 5 != 0) event.score = i % 10 / 10.0;
  if (i % 3 != 0) event.attributes["a"] = std::string(200, 'a' + i % 4);
  if (i % 4 != 0) event.attributes["b"] = absl::StrCat(i % 3);
  if (i % 7 != 0) event.features["f"] = i % 7;
  return event;
}

Outcome OutcomeNumber(int i, const std::string& id) {
  return {id, i % 3 == 0 ? 1 : 0, i % 2 == 0 ? std::nullopt : std::optional(2.5)};
}

std::vector<Event> Events(int count) {
  std::vector<Event> events(count);
  for (int i = 0; i < count; ++i) events[i] = EventNumber(i);
  return events;
}

double ErrorOf(const Client& client, const std::string& stream) {
  return client.GetReport(stream).value().multicalibration_error();
}

// Tells the other side, and waits for its line.
void Meet(const char* word) {
  std::cout << word << "\n" << std::flush;
  std::string line;
  std::getline(std::cin, line);
}

TEST(Calls, SplitBatchesEqualSingleCalls) {
  const Client client = Connected();
  const std::string single = NewStream(client);
  const std::string batched = NewStream(client);
  const std::vector<Event> events = Events(500);
  const std::vector<Prediction> answers = client.BatchPredict(batched, ToColumns(events)).value();
  ASSERT_EQ(answers.size(), events.size());
  std::vector<Outcome> outcomes;
  for (size_t i = 0; i < events.size(); ++i) {
    Event event = events[i];
    event.event_id = answers[i].event_id;
    ASSERT_EQ(client.Predict(single, event).value().probability, answers[i].probability);
    outcomes.push_back(OutcomeNumber(i, event.event_id));
  }
  for (const Outcome& outcome : outcomes)
    ASSERT_FALSE(client.Observe(single, outcome).value().repeat());
  const auto observed = client.BatchObserve(batched, ToColumns(outcomes)).value();
  EXPECT_EQ(observed.results_size(), 500);
  EXPECT_THAT(observed.results(), Each(v1::ROW_RESULT_OK));
  EXPECT_EQ(ErrorOf(client, single), ErrorOf(client, batched));
}

TEST(Calls, FeaturesGoByNameAlone) {
  const Client client = Connected();
  const std::string id = "s" + NewEventId();
  const v1::StreamConfig config = ToConfig({.attributes = {"a"}, .features = {"f", "g"}});
  const v1::Stream stream = client.EnsureStream(id, config).value();
  EXPECT_EQ(stream.config().features(1).name(), "g");
  EXPECT_TRUE(stream.config().trees());
  EXPECT_TRUE(client.EnsureStream(id, config).ok());
  EXPECT_TRUE(client.Predict(id, {.score = 0.2, .features = {{"f", -1e300}}}).ok());
  EXPECT_TRUE(client.GetReport(id).value().has_trees());

  EXPECT_TRUE(absl::IsAlreadyExists(client.EnsureStream(id, ToConfig({.trees = false})).status()));
  EXPECT_FALSE(client.UpdateStream(id, ToConfig({.trees = false})).value().config().trees());
  EXPECT_FALSE(client.GetReport(id).value().has_trees());
}

TEST(Calls, AFeatureWithBandsAnswersToItsName) {
  const Client client = Connected();
  const std::string id = NewStream(client);
  EXPECT_TRUE(client.EnsureStream(id, ToConfig({.features = {"f"}})).ok());
  EXPECT_THAT(
      std::string(client.EnsureStream(id, ToConfig({.features = {"f", "g"}})).status().message()),
      HasSubstr("differs in `features`"));
}

TEST(Calls, SplitBackfillEqualsSingleCalls) {
  const Client client = Connected();
  const std::string single = NewStream(client);
  const std::string filled = NewStream(client);
  const std::vector<Event> events = Events(500);
  std::vector<Outcome> outcomes(events.size());
  std::vector<double> expected;
  for (size_t i = 0; i < events.size(); ++i) {
    const Prediction prediction = client.Predict(single, events[i]).value();
    expected.push_back(prediction.mean_probability);
    if (i % 6 == 0) continue;
    outcomes[i] = OutcomeNumber(i, "");
    ASSERT_TRUE(client.Observe(single, OutcomeNumber(i, prediction.event_id)).ok());
  }
  const auto answer = client.Backfill(filled, ToColumns(events), ToColumns(outcomes)).value();
  EXPECT_THAT(answer.predictions().mean_probabilities(), testing::ElementsAreArray(expected));
  EXPECT_EQ(ErrorOf(client, single), ErrorOf(client, filled));
}

TEST(Calls, SplitBackfillInAnyOrderEqualsSingleCallsWithTimes) {
  const Client client = Connected();
  const std::string single = NewTimedStream(client);
  const std::string filled = NewTimedStream(client);
  std::vector<Event> events = Events(500);
  std::vector<Outcome> outcomes;
  std::vector<uint32_t> events_before;
  std::vector<double> expected;
  for (int i = 0; i < 500; ++i) {
    events[i].event_id = absl::StrCat(i);
    events[i].time = Minute(i);
    if (i % 4 != 0) events[i].due_time = Minute(i + 100);
    expected.push_back(client.Predict(single, events[i]).value().mean_probability);
    // In bursts, so that some pieces have only events and some only outcomes.
    for (int known = i - 99; i % 100 == 99 && known < i - 5; ++known) {
      outcomes.push_back(OutcomeNumber(known, absl::StrCat(known)));
      outcomes.back().time = Minute(i);
      events_before.push_back(i + 1);
      ASSERT_TRUE(client.Observe(single, outcomes.back()).ok());
    }
  }
  const auto answer =
      client.Backfill(filled, ToColumns(events), ToColumns(outcomes), events_before).value();
  EXPECT_THAT(answer.predictions().mean_probabilities(), testing::ElementsAreArray(expected));
  EXPECT_EQ(answer.outcome_results_size(), outcomes.size());
  EXPECT_EQ(client.GetReport(single).value().waits().SerializeAsString(),
            client.GetReport(filled).value().waits().SerializeAsString());
  EXPECT_EQ(ErrorOf(client, single), ErrorOf(client, filled));

  events_before.back() = 501;
  EXPECT_THAT(client.Backfill(filled, ToColumns(events), ToColumns(outcomes), events_before)
                  .status()
                  .ToString(),
              HasSubstr("events_before"));
}

TEST(Calls, EveryPieceOfABatchHasItsTimes) {
  const Client client = Connected({.max_batch_rows = 7});
  const std::string stream = NewTimedStream(client);
  std::vector<Event> events = Events(40);
  for (int i = 0; i < 40; ++i) events[i].time = Minute(i);
  const std::vector<Prediction> answers = client.BatchPredict(stream, ToColumns(events)).value();
  std::vector<Outcome> outcomes;
  std::vector<std::string> rest;
  for (int i = 0; i < 20; ++i) {
    outcomes.push_back({.event_id = answers[i].event_id, .outcome = 1, .time = Minute(50 + i)});
    rest.push_back(answers[20 + i].event_id);
  }
  EXPECT_THAT(client.BatchObserve(stream, ToColumns(outcomes)).value().results(),
              Each(v1::ROW_RESULT_OK));
  EXPECT_EQ(ReasonOf(client.Discard(stream, rest).status()), v1::REASON_INVALID_VALUE);
  EXPECT_THAT(client.Discard(stream, rest, Minute(80)).value().results(), Each(v1::ROW_RESULT_OK));
  ASSERT_TRUE(client.Discard(stream, {}, Minute(90)).ok());
  const v1::WaitReport waits = client.GetReport(stream).value().waits();
  EXPECT_EQ(waits.ones_seconds_sum(), 20 * 50 * 60);
  EXPECT_EQ(waits.clock_time().seconds(), absl::ToUnixSeconds(Minute(90)));
}

TEST(Calls, RowsHaveResultsAndRefusalsHaveReasons) {
  const Client client =
      Connected({.fallback_to_score = true, .fallback_timeout = std::chrono::minutes(1)});
  const std::string stream = NewStream(client);
  const std::vector<Event> events = {{"x", 0.1}, {"x", 0.1}, {"x", 0.2}};
  const auto answers = client.BatchPredict(stream, ToColumns(events)).value();
  EXPECT_EQ(answers[1].result, v1::ROW_RESULT_REPEAT);
  EXPECT_EQ(answers[2].result, v1::ROW_RESULT_EVENT_CONFLICT);
  EXPECT_TRUE(std::isnan(answers[2].probability));
  const std::vector<std::string> ids = {"x", "y"};
  EXPECT_THAT(client.Discard(stream, ids).value().results(),
              ElementsAre(v1::ROW_RESULT_OK, v1::ROW_RESULT_EVENT_NOT_FOUND));
  EXPECT_TRUE(client.BatchPredict(stream, {}).value().empty());

  // A refusal is an answer, so nothing falls back.
  EXPECT_EQ(ReasonOf(client.Predict("none", {.score = 0.5}).status()), v1::REASON_STREAM_NOT_FOUND);
  EXPECT_EQ(ReasonOf(client.Predict(stream, {.score = 85}).status()), v1::REASON_INVALID_VALUE);
  EXPECT_EQ(ReasonOf(client.Observe(stream, {.event_id = "x"}).status()), v1::REASON_INVALID_VALUE);
}

TEST(Calls, AFailedPieceSaysWhatWasApplied) {
  const Client client = Connected({.max_batch_rows = 10});
  const std::string stream = NewStream(client);
  std::vector<Event> events = Events(30);
  v1::EventColumns uneven = ToColumns(events);
  uneven.mutable_attributes(0)->add_values("extra");
  EXPECT_THAT(client.BatchPredict(stream, uneven).status().ToString(), HasSubstr("has 31 rows"));

  events[25].score = 85;
  const absl::Status status = client.BatchPredict(stream, ToColumns(events)).status();
  EXPECT_THAT(status.ToString(), HasSubstr("the first 20 rows were applied"));
  EXPECT_EQ(ReasonOf(status), v1::REASON_INVALID_VALUE);
  EXPECT_EQ(client.GetReport(stream).value().events().predicted(), 20);
}

TEST(Calls, AReportIsJoinedFromItsPages) {
  const Client client = Connected();
  const std::string stream = NewStream(client, /*depth=*/1);
  std::vector<Event> events(900);
  for (size_t i = 0; i < events.size(); ++i) {
    events[i].attributes = {{"a", absl::StrCat(i)}, {"b", absl::StrCat(i)}};
  }
  ASSERT_TRUE(client.BatchPredict(stream, ToColumns(events)).ok());
  const v1::Report all = client.GetReport(stream, 5000).value();
  EXPECT_GT(all.groups_size(), 1800);
  EXPECT_EQ(all.groups_size(), all.group_count());
  EXPECT_EQ(client.GetReport(stream, 1001).value().groups_size(), 1001);
  EXPECT_EQ(client.GetReport(stream, 0).value().groups_size(), 0);
}

TEST(Calls, EnsureAcceptsOnlyAStreamThatHasTheSettings) {
  const Client client = Connected();
  const std::string stream = NewStream(client);
  v1::StreamConfig config;
  config.add_attributes("b");
  config.mutable_grid()->set_kind(v1::Grid::KIND_TAPERED);
  EXPECT_TRUE(client.EnsureStream(stream, config).ok());
  EXPECT_EQ(ReasonOf(client.CreateStream(stream, config).status()), v1::REASON_STREAM_EXISTS);
  config.set_clock(v1::StreamConfig::CLOCK_SERVER);
  config.set_learn_when(v1::StreamConfig::LEARN_WHEN_AUTO);
  const uint32_t version = client.EnsureStream(stream, config).value().algorithm_version();
  EXPECT_EQ(client.UpgradeStream(stream).value().algorithm_version(), version);
  config.set_clock(v1::StreamConfig::CLOCK_CALLER);
  EXPECT_THAT(client.EnsureStream(stream, config).status().ToString(), HasSubstr("`clock`"));
  config.set_depth(1);
  EXPECT_THAT(client.EnsureStream(stream, config).status().ToString(), HasSubstr("`depth`"));
}

TEST(Calls, SplitBatchesOfPreviewsAndCorrectionsAgreeWithTheLog) {
  const Client client = Connected();
  v1::StreamConfig config;
  config.set_mode(v1::StreamConfig::MODE_SHADOW);
  const std::string stream = NewStream(client, /*depth=*/2, config);
  const std::vector<Event> events = Events(1200);
  const auto previews = client.BatchPreview(stream, ToColumns(events)).value();
  EXPECT_EQ(previews.mean_probabilities(1195),
            client.Preview(stream, events[1195])->mean_probability());
  const std::vector<Prediction> answers = client.BatchPredict(stream, ToColumns(events)).value();
  std::vector<Outcome> outcomes;
  for (size_t i = 0; i < events.size(); ++i) {
    ASSERT_EQ(answers[i].calibrated, !events[i].score);
    outcomes.push_back({answers[i].event_id, 0});
  }
  ASSERT_TRUE(client.BatchObserve(stream, ToColumns(outcomes)).ok());
  for (Outcome& outcome : outcomes) outcome.outcome = 1;
  const auto corrected = client.BatchCorrect(stream, ToColumns(outcomes)).value();
  EXPECT_THAT(corrected.results(), Each(v1::ROW_RESULT_CORRECTED));

  size_t listed = 0;
  const auto take = [&](const v1::ListEventsResponse& page) {
    for (const v1::LoggedEvent& event : page.events()) {
      EXPECT_TRUE(event.event_id() == answers.at(listed++).event_id && event.outcome() == 1);
    }
    return absl::OkStatus();
  };
  EXPECT_TRUE(client.ListEvents(stream, {}, take).ok());
  EXPECT_EQ(listed, events.size());

  v1::StreamConfig active;
  active.set_mode(v1::StreamConfig::MODE_ACTIVE);
  ASSERT_TRUE(client.UpdateStream(stream, active).ok());
  EXPECT_EQ(client.EnsureStream(stream, config)->config().mode(), active.mode());
}

TEST(Calls, AnyUnaryRpcCanBeCalledByName) {
  const Client client = Connected();
  v1::GetStreamRequest request;
  request.set_stream_id(NewStream(client));
  v1::Stream stream;
  ASSERT_TRUE(client.Call("GetStream", request, &stream).ok());
  EXPECT_EQ(stream.stream_id(), request.stream_id());
  EXPECT_TRUE(absl::IsUnimplemented(client.Call("NoSuchRpc", request, &stream)));
}

// Each case spoils one option of a set that is accepted, and must be refused for that option.
TEST(Calls, WrongOptionsAreRefused) {
  const Options right = {.server = "127.0.0.1:1"};
  ASSERT_TRUE(Client::Create(right).ok());
  const std::pair<void (*)(Options&), const char*> cases[] = {
      {[](Options& o) { o.server = ""; }, "must be HOST:PORT"},
      {[](Options& o) { o.server = "https://127.0.0.1:1"; }, "must be HOST:PORT"},
      {[](Options& o) { o.token = "two\nlines"; }, "only visible ASCII"},
      {[](Options& o) { o.ca_cert = "/dev/null"; }, "/dev/null is not a PEM file"},
      {[](Options& o) { o.client_key = "alone.pem"; }, "certificate and its key"},
      {[](Options& o) { o.client_cert = "alone.pem"; }, "certificate and its key"},
      {[](Options& o) { o.timeout = {}; }, "at least a millisecond"},
      {[](Options& o) { o.transfer_timeout = {}; }, "at least a millisecond"},
      {[](Options& o) { o.fallback_timeout = {}; }, "at least a millisecond"},
      {[](Options& o) { o.max_batch_rows = 0; }, "must be positive"},
      {[](Options& o) { o.max_batch_bytes = 0; }, "must be positive"}};
  for (const auto& [spoil, cause] : cases) {
    Options options = right;
    spoil(options);
    const absl::Status status = Client::Create(options).status();
    EXPECT_TRUE(absl::IsInvalidArgument(status)) << cause;
    EXPECT_THAT(std::string(status.message()), HasSubstr(cause));
  }
}

TEST(Outage, FallsBackToTheScoreUntilTheServerReturns) {
  const Client patient = Connected();
  const Client client =
      Connected({.timeout = std::chrono::milliseconds(300), .fallback_to_score = true});
  const std::string stream = NewStream(patient);
  Meet("make it fail");
  const Prediction own = client.Predict(stream, {.score = 0.25}).value();
  EXPECT_TRUE(own.fallback);
  EXPECT_EQ(own.probability, 0.25);
  EXPECT_EQ(own.mean_probability, 0.25);
  const std::vector<Event> events = {{.score = 0.5}, {.score = 0.75}};
  const Prediction last = client.BatchPredict(stream, ToColumns(events)).value().at(1);
  EXPECT_TRUE(last.fallback);
  EXPECT_EQ(last.probability, 0.75);
  EXPECT_FALSE(client.Predict(stream, {}).ok());
  EXPECT_TRUE(absl::IsInvalidArgument(client.Predict(stream, {.score = 85}).status()));

  Meet("make it work");
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (client.Predict(stream, {.score = 0.25}).value().fallback) {
    ASSERT_LT(std::chrono::steady_clock::now(), deadline);
  }
}

TEST(Outage, RestartsCostNoEvent) {
  const Client client = Connected({.timeout = std::chrono::minutes(2)});
  const std::string stream = NewStream(client);
  std::atomic<bool> stop = false;
  std::atomic<uint64_t> acknowledged = 0;
  const auto single_calls = [&] {
    for (int i = 0; !stop; ++i, ++acknowledged) {
      const std::string id = client.Predict(stream, EventNumber(i)).value().event_id;
      ASSERT_EQ(client.Observe(stream, OutcomeNumber(i, id)).status(), absl::OkStatus());
    }
  };
  const auto batches = [&] {
    const std::vector<Outcome> outcomes(50, OutcomeNumber(1, ""));
    for (; !stop; acknowledged += outcomes.size()) {
      ASSERT_EQ(client.Backfill(stream, ToColumns(Events(50)), ToColumns(outcomes)).status(),
                absl::OkStatus());
    }
  };
  {
    const std::jthread first(single_calls);
    const std::jthread second(single_calls);
    const std::jthread third(batches);
    Meet("running");
    stop = true;
  }
  const v1::Report report = client.GetReport(stream).value();
  EXPECT_GT(acknowledged, 0);
  EXPECT_EQ(report.events().predicted(), acknowledged);
  EXPECT_EQ(report.outcome_count(), acknowledged);
}

TEST(Calls, AnExchangeEqualsSingleCalls) {
  const Client client = Connected();
  v1::StreamConfig config;
  config.set_keep_inputs(true);
  const std::string single = NewStream(client, /*depth=*/2, config);
  const std::string exchanged = NewStream(client, /*depth=*/2, config);
  constexpr int kEvents = 200;
  std::vector<Exchange::Future<Prediction>> predictions;
  std::vector<Exchange::Future<v1::ObserveResponse>> outcomes;
  Exchange::Future<v1::ObserveResponse> unknown;
  Exchange::Future<v1::DiscardResponse> discarded;
  {
    Exchange exchange(client, /*max_in_flight=*/300);
    unknown = exchange.Observe(exchanged, {"unknown", 1});
    for (int i = 0; i < kEvents; ++i) {
      Event event = EventNumber(i);
      event.event_id = absl::StrCat(i);
      predictions.push_back(exchange.Predict(exchanged, event));
      outcomes.push_back(exchange.Observe(exchanged, OutcomeNumber(i, event.event_id)));
    }
    outcomes.push_back(exchange.Correct(exchanged, {absl::StrCat(kEvents - 1), 0.5}));
    discarded = exchange.Discard(exchanged, std::vector<std::string>{"unknown"});
  }
  for (int i = 0; i < kEvents; ++i) {
    const Prediction alone = client.Predict(single, EventNumber(i)).value();
    ASSERT_TRUE(client.Observe(single, OutcomeNumber(i, alone.event_id)).ok());
    const Prediction together = predictions[i].get().value();
    EXPECT_EQ(together.probability, alone.probability);
    EXPECT_EQ(together.mean_probability, alone.mean_probability);
    EXPECT_FALSE(outcomes[i].get().value().repeat());
  }
  EXPECT_TRUE(outcomes.back().get().value().corrected());
  EXPECT_EQ(ReasonOf(unknown.get().status()), v1::REASON_EVENT_NOT_FOUND);
  EXPECT_THAT(discarded.get().value().results(), ElementsAre(v1::ROW_RESULT_EVENT_NOT_FOUND));
}

TEST(Calls, AHugeCallInAnExchangeFailsAlone) {
  const Client client = Connected();
  const std::string stream = NewStream(client);
  Exchange exchange(client);
  auto before = exchange.Predict(stream, {});
  auto huge = exchange.Predict(stream, {.attributes = {{"a", std::string(5 << 20, 'x')}}});
  auto after = exchange.Predict(stream, {});
  EXPECT_TRUE(before.get().ok());
  EXPECT_TRUE(absl::IsResourceExhausted(huge.get().status()));
  EXPECT_TRUE(after.get().ok());
}

TEST(Outage, AnExchangeFallsBackToTheScore) {
  const Client client =
      Connected({.fallback_to_score = true, .fallback_timeout = std::chrono::milliseconds(300)});
  const std::string stream = NewStream(client);
  Exchange exchange(client);
  const std::string id = exchange.Predict(stream, {}).get().value().event_id;
  Meet("make it fail");
  auto outcome = exchange.Observe(stream, {id, 1});
  const Prediction own = exchange.Predict(stream, {.score = 0.123}).get().value();
  EXPECT_TRUE(own.fallback);
  EXPECT_EQ(own.probability, 0.123);
  Meet("make it work");
  EXPECT_TRUE(outcome.get().ok());
}

TEST(Outage, AnExchangeLosesNoEventInRestarts) {
  const Client client = Connected();
  const std::string stream = NewStream(client);
  Exchange exchange(client);
  std::atomic<bool> running = true;
  std::atomic<uint64_t> events = 0;
  const auto work = [&] {
    while (running) {
      std::vector<Exchange::Future<v1::ObserveResponse>> outcomes;
      for (int i = 0; i < 50; ++i, ++events) {
        const std::string id = NewEventId();
        exchange.Predict(stream, {.event_id = id, .score = 0.3});
        outcomes.push_back(exchange.Observe(stream, {id, 1}));
      }
      for (auto& outcome : outcomes) ASSERT_EQ(outcome.get().status(), absl::OkStatus());
    }
  };
  {
    const std::array threads = {std::jthread(work), std::jthread(work)};
    Meet("running");
    running = false;
  }
  EXPECT_EQ(client.GetReport(stream).value().outcome_count(), events);
}

}  // namespace
}  // namespace calibrant::client
