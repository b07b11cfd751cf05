// The table of results, invalid input, limits, and batches against single calls.

#include <cmath>
#include <limits>

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

using testing::ElementsAre;

constexpr char kPlainConfig[] =
    R"(attributes: ["a", "b"] bands {feature: "x" edges: [3, 6]} seed: 1)";

class EventsTest : public testing::Test, public Harness {
 protected:
  EventsTest() { EXPECT_TRUE(Create("s", kPlainConfig).ok()); }

  absl::Status PredictText(const std::string& text) {
    return Predict(Text<v1::PredictRequest>("stream_id: 's' " + text)).status();
  }
  absl::Status ObserveText(const std::string& text) {
    return Observe(Text<v1::ObserveRequest>("stream_id: 's' " + text)).status();
  }
  absl::StatusOr<v1::BatchPredictResponse> BatchText(const std::string& text) {
    return Send(&StreamService::BatchPredict,
                Text<v1::BatchPredictRequest>("stream_id: 's' events {" + text + "}"));
  }
};

void AddNumber(std::optional<double> value, v1::NumberColumn* column) {
  column->add_values(value.value_or(-7));
  column->add_absent(!value);
}

void AddEventRow(const v1::PredictRequest& event, v1::EventColumns* columns) {
  if (columns->attributes().empty()) {
    for (const char* name : {"c", "a", "b"}) columns->add_attributes()->set_name(name);
    columns->add_features()->set_name("x");
  }
  columns->add_event_ids(event.event_id());
  AddNumber(event.has_score() ? std::optional(event.score()) : std::nullopt,
            columns->mutable_scores());
  for (auto& column : *columns->mutable_attributes()) {
    column.add_values(event.attributes().at(column.name()));
  }
  columns->mutable_features(0)->add_values(event.features().contains("x") ? event.features().at("x")
                                                                          : NAN);
}

void AddOutcomeRow(const v1::ObserveRequest& outcome, v1::OutcomeColumns* columns) {
  columns->add_event_ids(outcome.event_id());
  AddNumber(outcome.has_outcome() ? std::optional(outcome.outcome()) : std::nullopt,
            columns->mutable_outcomes());
  AddNumber(outcome.has_weight() ? std::optional(outcome.weight()) : std::nullopt,
            columns->mutable_weights());
}

void AppendAnswers(const v1::PredictionColumns& predictions, std::vector<double>* answers) {
  for (int row = 0; row < predictions.results_size(); ++row) {
    answers->insert(answers->end(),
                    {predictions.probabilities(row), predictions.mean_probabilities(row)});
  }
}

std::string WithoutId(v1::Report report) {
  report.clear_stream_id();
  return report.DebugString();
}

TEST_F(EventsTest, ARepeatedPredictionHasItsFirstAnswerAndChangesNothing) {
  const auto first = Predict(NthEvent("s", 1000)).value();
  Drive("s", 0, 50, 0);
  const std::string before = Report("s").DebugString();
  EXPECT_EQ(Predict(NthEvent("s", 1000))->DebugString(), first.DebugString());
  EXPECT_EQ(Report("s").DebugString(), before);

  ASSERT_TRUE(Observe(NthOutcome("s", 1000)).ok());
  EXPECT_EQ(Predict(NthEvent("s", 1000))->DebugString(), first.DebugString());
}

TEST_F(EventsTest, TheSameIdWithOtherContentIsAConflict) {
  const std::string same = "event_id: 'e' score: 0.5 attributes {key: 'a' value: '1'}";
  ASSERT_TRUE(PredictText(same).ok());
  for (const std::string& other :
       {std::string("event_id: 'e' score: 0.6 attributes {key: 'a' value: '1'}"),
        std::string("event_id: 'e' attributes {key: 'a' value: '1'}"),
        std::string("event_id: 'e' score: 0.5 attributes {key: 'b' value: '1'}"),
        same + " features {key: 'x' value: 0}"}) {
    EXPECT_TRUE(Refused(PredictText(other), v1::REASON_EVENT_CONFLICT)) << other;
  }
  EXPECT_TRUE(
      PredictText(same + " attributes {key: 'b' value: ''} features {key: 'x' value: nan}").ok());
}

TEST_F(EventsTest, AnOutcomeIsLearnedOnce) {
  ASSERT_TRUE(PredictText("event_id: 'e'").ok());
  const auto outcome = Text<v1::ObserveRequest>("stream_id: 's' event_id: 'e' outcome: 1");
  EXPECT_FALSE(Observe(outcome)->repeat());
  EXPECT_TRUE(Observe(outcome)->repeat());
  EXPECT_TRUE(ObserveText("event_id: 'e' outcome: 1 weight: 1").ok());
  EXPECT_TRUE(Refused(ObserveText("event_id: 'e' outcome: 0"), v1::REASON_EVENT_CONFLICT));
  EXPECT_TRUE(
      Refused(ObserveText("event_id: 'e' outcome: 1 weight: 2"), v1::REASON_EVENT_CONFLICT));
  EXPECT_EQ(Report("s").outcome_count(), 1);
  EXPECT_EQ(Report("s").events().refused_conflict(), 2);
}

TEST_F(EventsTest, NotFoundSaysWhich) {
  EXPECT_TRUE(Refused(Predict(NthEvent("t", 1)).status(), v1::REASON_STREAM_NOT_FOUND, {"\"t\""}));
  EXPECT_TRUE(
      Refused(ObserveText("event_id: 'early' outcome: 1"), v1::REASON_EVENT_NOT_FOUND, {"early"}));
  ASSERT_TRUE(PredictText("event_id: 'early'").ok());
  EXPECT_TRUE(ObserveText("event_id: 'early' outcome: 1").ok());
  EXPECT_EQ(Report("s").events().refused_unknown(), 1);
}

TEST_F(EventsTest, ADiscardedEventTeachesNothing) {
  Drive("s", 0, 2, 1);
  EXPECT_EQ(Discard("s", "e0"), v1::ROW_RESULT_EVENT_CONFLICT);
  EXPECT_EQ(Discard("s", "e1"), v1::ROW_RESULT_OK);
  EXPECT_EQ(Discard("s", "e1"), v1::ROW_RESULT_REPEAT);
  EXPECT_EQ(Discard("s", "e2"), v1::ROW_RESULT_EVENT_NOT_FOUND);
  EXPECT_TRUE(Refused(Observe(NthOutcome("s", 1)).status(), v1::REASON_EVENT_CONFLICT));
  const v1::Report report = Report("s");
  EXPECT_EQ(report.outcome_count(), 1);
  EXPECT_EQ(report.events().discarded(), 1);
  EXPECT_EQ(report.events().awaited(), 0);
}

TEST_F(EventsTest, MadeUpIdsDifferAndCanBeObserved) {
  const auto ids = BatchText("event_ids: ['', 'mine', '']")->predictions().event_ids();
  EXPECT_EQ(ids[1], "mine");
  EXPECT_NE(ids[0], ids[2]);
  EXPECT_TRUE(ObserveText("event_id: '" + ids[2] + "' outcome: 0").ok());
}

TEST_F(EventsTest, InvalidValuesAreNamed) {
  for (const std::string score : {"3.7", "-1.2", "85", "nan", "inf", "1.00001"}) {
    EXPECT_TRUE(Refused(PredictText("score: " + score), v1::REASON_INVALID_VALUE,
                        {"score is " + score, "a probability in [0, 1]"}));
  }
  EXPECT_TRUE(Refused(PredictText("features {key: 'x' value: -inf}"), v1::REASON_INVALID_VALUE,
                      {"\"x\"", "-inf"}));
  EXPECT_EQ(Report("s").events().predicted(), 0);

  ASSERT_TRUE(PredictText("event_id: 'e'").ok());
  for (const std::string weight : {"-1", "0", "nan", "1000001", "1e-300"}) {
    EXPECT_TRUE(Refused(ObserveText("event_id: 'e' outcome: 1 weight: " + weight),
                        v1::REASON_INVALID_VALUE, {"weight is " + weight}));
  }
  for (const std::string outcome : {"-0.1", "2", "nan"}) {
    EXPECT_TRUE(Refused(ObserveText("event_id: 'e' outcome: " + outcome), v1::REASON_INVALID_VALUE,
                        {"outcome is " + outcome}));
  }
  EXPECT_TRUE(
      Refused(ObserveText("event_id: 'e'"), v1::REASON_INVALID_VALUE, {"outcome is missing"}));
  EXPECT_TRUE(Refused(ObserveText("outcome: 1"), v1::REASON_INVALID_VALUE, {"event_id"}));
  EXPECT_EQ(Report("s").events().awaited(), 1);
}

TEST_F(EventsTest, AScoreJustOutsideTheRangeIsClamped) {
  ASSERT_TRUE(PredictText("event_id: 'e' score: 1.0000005").ok());
  ASSERT_TRUE(PredictText("event_id: 'f' score: -0.0000005").ok());
  ASSERT_TRUE(ObserveText("event_id: 'e' outcome: 1").ok());
  ASSERT_TRUE(ObserveText("event_id: 'f' outcome: 0").ok());
  EXPECT_EQ(Report("s").lifetime().score().brier_score(), 0);
}

TEST_F(EventsTest, MalformedInputRefusesABatchWhole) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"scores {values: [0.5, 7]}", "score in row 1 is 7"},
      {"scores {values: [0.5]}", "scores.values has 1"},
      {"scores {values: [0.5, 0.5] absent: [true]}", "scores.absent has 1"},
      {"attributes {name: 'a' values: ['1']}", "attribute \"a\" has 1"},
      {"features {name: 'x' values: [1, 2]} features {name: 'x' values: [1, 2]}", "more than one"},
      {"attributes {values: ['1', '2']}", "name is empty"}};
  for (const auto& [columns, words] : cases) {
    EXPECT_TRUE(Refused(BatchText("event_ids: ['p', 'q'] " + columns).status(),
                        v1::REASON_INVALID_VALUE, {words}));
  }
  const auto backfill = [&](const std::string& text) {
    return Send(&StreamService::Backfill, Text<v1::BackfillRequest>("stream_id: 's' " + text))
        .status();
  };
  EXPECT_TRUE(
      Refused(backfill("events {event_ids: 'p'}"), v1::REASON_INVALID_VALUE, {"0 outcomes"}));
  EXPECT_TRUE(Refused(backfill("events {event_ids: ''} outcomes {event_ids: ''}"),
                      v1::REASON_INVALID_VALUE, {"requires ids"}));
  EXPECT_EQ(Report("s").events().predicted(), 0);
}

TEST_F(EventsTest, IdsAreResultsOfTheirRows) {
  const auto predictions =
      BatchText("event_ids: ['p', 'p', 'p', 'q'] scores {values: [0.5, 0.5, 0.6, 0.6]}")
          ->predictions();
  EXPECT_THAT(predictions.results(), ElementsAre(v1::ROW_RESULT_OK, v1::ROW_RESULT_REPEAT,
                                                 v1::ROW_RESULT_EVENT_CONFLICT, v1::ROW_RESULT_OK));
  EXPECT_EQ(predictions.probabilities(0), predictions.probabilities(1));
  EXPECT_TRUE(std::isnan(predictions.probabilities(2)));
  const auto outcomes = Text<v1::BatchObserveRequest>(
      "stream_id: 's' outcomes {event_ids: ['p', 'p', 'p', 'r'] outcomes {values: [1, 1, 0, 1]}}");
  EXPECT_THAT(Send(&StreamService::BatchObserve, outcomes)->results(),
              ElementsAre(v1::ROW_RESULT_OK, v1::ROW_RESULT_REPEAT, v1::ROW_RESULT_EVENT_CONFLICT,
                          v1::ROW_RESULT_EVENT_NOT_FOUND));
}

TEST_F(EventsTest, BatchesEqualSingleCallsToTheBit) {
  ASSERT_TRUE(Create("single", kPlainConfig).ok());
  std::vector<double> batched;
  std::vector<double> single;
  for (int from = 0, size = 1; from < 1500; from += size, size = size * 7 % 193) {
    auto events = Text<v1::BatchPredictRequest>("stream_id: 's'");
    auto outcomes = Text<v1::BatchObserveRequest>("stream_id: 's'");
    for (int n = from; n < from + size; ++n) {
      AddEventRow(NthEvent("s", n), events.mutable_events());
      const auto answer = Predict(NthEvent("single", n)).value();
      single.insert(single.end(), {answer.probability(), answer.mean_probability()});
    }
    for (int n = from + size - 1; n >= from; --n) {
      AddOutcomeRow(NthOutcome("s", n), outcomes.mutable_outcomes());
      ASSERT_TRUE(Observe(NthOutcome("single", n)).ok());
    }
    AppendAnswers(Send(&StreamService::BatchPredict, events)->predictions(), &batched);
    ASSERT_TRUE(Send(&StreamService::BatchObserve, outcomes).ok());
  }
  EXPECT_EQ(batched, single);
  EXPECT_EQ(WithoutId(Report("s")), WithoutId(Report("single")));
}

TEST_F(EventsTest, BackfillEqualsSingleCallsToTheBit) {
  options.checkpoint_bytes = 10'000;
  Restart();
  for (const int delay : {0, 3, 400}) {
    const std::string single = "single" + std::to_string(delay);
    const std::string batch = "batch" + std::to_string(delay);
    ASSERT_TRUE(Create(single, kPlainConfig).ok() && Create(batch, kPlainConfig).ok());
    std::vector<double> batched;
    for (int from = 0; from < 1500; from += 250) {
      v1::BackfillRequest request;
      request.set_stream_id(batch);
      for (int n = from; n < from + 250; ++n) {
        AddEventRow(NthEvent(batch, n), request.mutable_events());
        AddOutcomeRow(n < delay ? v1::ObserveRequest() : NthOutcome(batch, n - delay),
                      request.mutable_outcomes());
      }
      const auto response = Send(&StreamService::Backfill, request).value();
      AppendAnswers(response.predictions(), &batched);
      EXPECT_EQ(response.outcome_results(0),
                from < delay ? v1::ROW_RESULT_NO_OUTCOME : v1::ROW_RESULT_OK);
      Maintain();
      const auto retried = Send(&StreamService::Backfill, request).value();
      EXPECT_THAT(retried.predictions().results(), testing::Each(v1::ROW_RESULT_REPEAT));
    }
    EXPECT_EQ(batched, Drive(single, 0, 1500, delay));
    EXPECT_EQ(WithoutId(Report(batch)), WithoutId(Report(single)));
  }
}

TEST_F(EventsTest, AnswersDoNotDependOnIds) {
  ASSERT_TRUE(Create("t", kPlainConfig).ok());
  for (int n = 0; n < 200; ++n) {
    v1::PredictRequest event = NthEvent("t", n);
    event.clear_event_id();
    const auto answer = Predict(event).value();
    v1::ObserveRequest outcome = NthOutcome("t", n);
    outcome.set_event_id(answer.event_id());
    ASSERT_TRUE(Observe(outcome).ok());
    ASSERT_THAT(Drive("s", n, n + 1, 0),
                ElementsAre(answer.probability(), answer.mean_probability()));
  }
}

TEST_F(EventsTest, IgnoredNamesAreReportedAndBounded) {
  for (int i = 0; i < 2; ++i)
    ASSERT_TRUE(PredictText("attributes {key: 'contry' value: 'DE'}").ok());
  ASSERT_EQ(Report("s").ignored_names_size(), 1);
  EXPECT_EQ(Report("s").ignored_names(0).ShortDebugString(), "name: \"contry\" count: 2");
  for (int i = 0; i < 40; ++i) {
    ASSERT_TRUE(PredictText("features {key: 'f" + std::to_string(i) + "' value: 1}").ok());
  }
  ASSERT_EQ(Report("s").ignored_names_size(), 33);
  EXPECT_EQ(Report("s").ignored_names(0).ShortDebugString(), "count: 9");
}

TEST_F(EventsTest, LimitsNameTheirFlags) {
  options.limits.max_batch_rows = 2;
  options.limits.max_text_bytes = 4;
  options.limits.max_streams = 1;
  Restart();
  EXPECT_TRUE(Refused(BatchText("event_ids: ['p', 'q', 'r']").status(), v1::REASON_BATCH_LIMIT,
                      {"--max-batch-rows"}));
  for (const char* text :
       {"event_id: 'xxxxx'", "attributes {key: 'a' value: 'xxxxx'}",
        "attributes {key: 'xxxxx' value: '1'}", "features {key: 'xxxxx' value: 1}"}) {
    EXPECT_TRUE(Refused(PredictText(text), v1::REASON_TEXT_LIMIT, {"--max-text-bytes"})) << text;
  }
  EXPECT_TRUE(Refused(Create("t", ""), v1::REASON_STREAM_LIMIT, {"--max-streams"}));
}

TEST_F(EventsTest, AtALimitOnlyNewEventsAreRefused) {
  Drive("s", 0, 3, 3);
  options.limits.max_remembered_events = 3;
  Restart();
  EXPECT_TRUE(Refused(Predict(NthEvent("s", 3)).status(), v1::REASON_EVENT_LIMIT,
                      {"--max-remembered-events"}));
  EXPECT_TRUE(Predict(NthEvent("s", 2)).ok());
  EXPECT_TRUE(Observe(NthOutcome("s", 0)).ok());

  options.limits = {};
  options.limits.memory_budget = 100;
  Restart();
  EXPECT_TRUE(
      Refused(Predict(NthEvent("s", 3)).status(), v1::REASON_MEMORY_LIMIT, {"--memory-budget"}));
  EXPECT_TRUE(Predict(NthEvent("s", 2)).ok());
  EXPECT_TRUE(Observe(NthOutcome("s", 1)).ok());
}

TEST(DiskBudgetTest, PredictIsRefusedAndObserveGoesOn) {
  Harness harness(Harness::Kind::kRocks);
  ASSERT_TRUE(harness.Create("s", kPlainConfig).ok());
  harness.Drive("s", 0, 3, 3);
  harness.options.limits.disk_budget = 100;
  harness.Restart();
  EXPECT_TRUE(Refused(harness.Predict(NthEvent("s", 3)).status(), v1::REASON_DISK_LIMIT,
                      {"--disk-budget"}));
  EXPECT_TRUE(harness.Observe(NthOutcome("s", 0)).ok());
  EXPECT_TRUE(harness.Delete("s").ok());
}

TEST_F(EventsTest, ACallPastItsDeadlineIsNotApplied) {
  v1::PredictResponse response;
  const v1::PredictRequest request = NthEvent("s", 1);
  const absl::Status status = Await([&](Call call) {
    call.deadline = {};
    service->Predict(request, &response, std::move(call));
  });
  EXPECT_TRUE(Refused(status, v1::REASON_DEADLINE_PASSED));
  EXPECT_EQ(Report("s").events().predicted(), 0);
}

}  // namespace
}  // namespace calibrant::server
