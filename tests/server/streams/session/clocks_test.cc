// Times, due times, the caller's clock, and when outcomes are learned.

#include <algorithm>
#include <random>
#include <tuple>

#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

// The harness's clock begins at 1,700,000,000.
constexpr int64_t kNow = 1'700'000'000;
constexpr int64_t kPast = 1'600'000'000;
constexpr int64_t kDay = 86'400;
constexpr char kCallerConfig[] = R"(attributes: ["a", "b"] seed: 1 clock: CLOCK_CALLER )";

v1::PredictRequest EventAt(int n, int64_t time, int64_t due = 0) {
  v1::PredictRequest request = NthEvent("s", n);
  request.mutable_time()->set_seconds(time);
  if (due != 0) request.mutable_due_time()->set_seconds(due);
  return request;
}

v1::ObserveRequest OutcomeAt(int n, int64_t time) {
  v1::ObserveRequest request = NthOutcome("s", n);
  request.mutable_time()->set_seconds(time);
  return request;
}

class ClocksTest : public testing::Test, public Harness {
 protected:
  absl::Status MoveTo(int64_t time) {
    auto request = Text<v1::DiscardRequest>("stream_id: 's'");
    request.mutable_time()->set_seconds(time);
    return Send(&StreamService::Discard, request).status();
  }
  void Pass(int64_t seconds) {
    Advance(std::chrono::seconds(seconds));
    Maintain();
  }
  v1::EventCounts Counts() { return Report("s").events(); }

  // With no times: a second apart, each 1 at once and no 0 at all.
  void SendOnlyOnes(int events) {
    for (int n = 0; n < events; ++n) {
      ASSERT_TRUE(Predict(NthEvent("s", n)).ok());
      if (NthOutcome("s", n).outcome() == 1) {
        ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
      }
      Pass(1);
    }
  }
  double Probe() {
    return Predict(Text<v1::PredictRequest>("stream_id: 's' score: 0.3"))->mean_probability();
  }
};

TEST_F(ClocksTest, WrongTimesAreRefusedAndChangeNothing) {
  ASSERT_TRUE(Create("s", kCallerConfig).ok());
  const auto invalid = [](const absl::Status& status, const std::string& words) {
    return Refused(status, v1::REASON_INVALID_VALUE, {words});
  };
  EXPECT_TRUE(invalid(Predict(NthEvent("s", 0)).status(), "time is missing"));
  EXPECT_TRUE(invalid(Observe(NthOutcome("s", 0)).status(), "time is missing"));
  EXPECT_TRUE(invalid(Predict(EventAt(0, kNow + 301)).status(), "301 seconds ahead"));
  EXPECT_TRUE(invalid(MoveTo(kNow + 301), "ahead"));
  EXPECT_TRUE(invalid(Predict(EventAt(0, -1)).status(), "1970"));
  EXPECT_TRUE(invalid(Predict(EventAt(0, kNow, 1'000 * kNow)).status(), "due_time"));
  const auto backfill = [&](const std::string& rest) {
    return Send(
               &StreamService::Backfill,
               Text<v1::BackfillRequest>(
                   R"(stream_id: "s" outcomes {event_ids: "a" outcomes {values: 1} times {unix_micros: 5}} )" +
                   rest))
        .status();
  };
  EXPECT_TRUE(invalid(backfill("events {event_ids: 'a' times {unix_micros: [1, 2]}}"),
                      "times.unix_micros has 2"));
  EXPECT_TRUE(
      invalid(backfill("events {event_ids: 'a' times {unix_micros: 1 absent: true}}"), "row 0"));
  EXPECT_TRUE(invalid(backfill("events {event_ids: 'a' times {unix_micros: 1}} events_before: 2"),
                      "events_before"));
  EXPECT_EQ(Counts().ShortDebugString(), "");
  EXPECT_FALSE(Report("s").waits().has_clock_time());
  EXPECT_TRUE(Predict(EventAt(0, kNow + 300)).ok());
}

TEST_F(ClocksTest, NothingAgesBetweenTheCallersCalls) {
  ASSERT_TRUE(Create("s", kCallerConfig).ok());
  for (int n = 0; n < 3; ++n) ASSERT_TRUE(Predict(EventAt(n, kPast - n)).ok());
  Pass(100 * kDay);
  Restart();
  EXPECT_TRUE(Observe(OutcomeAt(0, kPast - 5)).ok());
  EXPECT_TRUE(Observe(OutcomeAt(1, kPast + 6 * kDay)).ok());
  EXPECT_TRUE(Refused(Observe(OutcomeAt(2, kPast + 7 * kDay)).status(), v1::REASON_EVENT_EXPIRED));
  Restart();
  EXPECT_EQ(Counts().ShortDebugString(),
            "predicted: 3 observed: 2 expired: 1 refused_late: 1 timed_before_event: 1");
  EXPECT_EQ(Report("s").waits().clock_time().seconds(), kPast + 7 * kDay);
}

TEST_F(ClocksTest, HistoryGoesOnUnderTheServersClock) {
  ASSERT_TRUE(Create("s", kCallerConfig).ok());
  ASSERT_TRUE(Predict(EventAt(0, kNow - 8 * kDay)).ok());
  ASSERT_TRUE(Predict(EventAt(1, kNow - 6 * kDay)).ok());
  ASSERT_TRUE(Update("s", "clock: CLOCK_SERVER").ok());
  Maintain();
  EXPECT_EQ(Counts().expired(), 1);
  EXPECT_TRUE(Observe(NthOutcome("s", 1)).ok());

  ASSERT_TRUE(Predict(NthEvent("s", 2)).ok());
  ASSERT_TRUE(Predict(EventAt(3, kNow - 6 * kDay)).ok());
  Pass(kDay);
  EXPECT_EQ(Counts().expired(), 2) << "the window of an event that is sent late runs from its time";
}

TEST_F(ClocksTest, AnOutcomeIsCountedWhenItComesAndLearnedWhenItIsDue) {
  ASSERT_TRUE(Create("s", "learn_when: LEARN_WHEN_DUE").ok());
  const double before = Probe();
  for (int n = 0; n < 100; ++n) {
    ASSERT_TRUE(Predict(EventAt(n, kNow, n < 10 ? 0 : kNow + 1'000 - 10 * int64_t{n})).ok());
    ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
  }
  EXPECT_EQ(Report("s").outcome_count(), 100);
  EXPECT_FALSE(Report("s").mature().has_calibrated());
  EXPECT_NEAR(Probe(), before, 1e-9);
  for (const auto& [wait, mature] :
       {std::pair(9, 0), {1, 1}, {490, 50}, {86'400, 90}, {7 * 86'400, 100}}) {
    Pass(wait);
    EXPECT_EQ(Report("s").mature_outcome_count(), mature);
    EXPECT_EQ(Counts().held(), 100 - mature);
  }
  EXPECT_NEAR(Report("s").mature().calibrated().log_loss(),
              Report("s").lifetime().calibrated().log_loss(), 1e-12);
}

TEST_F(ClocksTest, ASilentEventTakesTheDefaultWhenItIsDue) {
  ASSERT_TRUE(Create("s", std::string(kCallerConfig) + "default_outcome: 0").ok());
  for (int n = 0; n < 2; ++n) ASSERT_TRUE(Predict(EventAt(n, kPast, kPast + 100)).ok());
  ASSERT_TRUE(Observe(OutcomeAt(0, kPast + 100)).ok());
  EXPECT_TRUE(Refused(Observe(OutcomeAt(1, kPast + 101)).status(), v1::REASON_EVENT_EXPIRED));
  EXPECT_EQ(Report("s").mature_outcome_count(), 2);
  ASSERT_TRUE(MoveTo(kNow).ok());
  EXPECT_EQ(Counts().ShortDebugString(), "predicted: 2 observed: 1 defaulted: 1 refused_late: 1");
  EXPECT_EQ(Report("s").outcome_count(), 2);
}

TEST_F(ClocksTest, ARetryOfHistoryLongerThanTheWindowTeachesNothingTwice) {
  ASSERT_TRUE(
      Create("s", "clock: CLOCK_CALLER default_outcome: 0 outcome_window {seconds: 1}").ok());
  const auto request = Text<v1::BackfillRequest>(R"(stream_id: "s" events_before: 1
      events {event_ids: ["a", "b", "c"] times {unix_micros: [1, 2, 5000000]}}
      outcomes {event_ids: "a" outcomes {values: 1} times {unix_micros: 1}})");
  for (int tries = 0; tries < 2; ++tries) {
    ASSERT_TRUE(Send(&StreamService::Backfill, request).ok());
    EXPECT_EQ(Report("s").outcome_count(), 2);
    EXPECT_EQ(Counts().defaulted(), 1);
  }
  EXPECT_EQ(service->Summaries().at(0)->last_outcome_seconds, kNow);
}

TEST_F(ClocksTest, ACallDoesABoundedPartOfWhatComesDue) {
  constexpr int kRows = 10'000;
  ASSERT_TRUE(Create("s", "clock: CLOCK_CALLER learn_when: LEARN_WHEN_DUE").ok());
  for (int page = 0; page < 5; ++page) {
    auto request = Text<v1::BackfillRequest>("stream_id: 's'");
    for (int row = 0; row < kRows; ++row) {
      request.mutable_events()->add_event_ids(std::to_string(page * kRows + row));
      request.mutable_events()->mutable_times()->add_unix_micros(1);
      request.mutable_events()->mutable_due_times()->add_unix_micros(2);
      request.mutable_outcomes()->mutable_outcomes()->add_values(row % 2);
    }
    *request.mutable_outcomes()->mutable_event_ids() = request.events().event_ids();
    *request.mutable_outcomes()->mutable_times() = request.events().times();
    ASSERT_TRUE(Send(&StreamService::Backfill, request).ok());
  }
  ASSERT_TRUE(MoveTo(1).ok());
  EXPECT_TRUE(Report("s").waits().catching_up());
  const uint64_t left = Counts().held();
  EXPECT_GT(left, kRows);
  ASSERT_TRUE(Predict(EventAt(0, 1)).ok());
  EXPECT_GT(Counts().held(), left - 300);
  Restart();
  Maintain();
  EXPECT_FALSE(Report("s").waits().catching_up());
  EXPECT_EQ(Report("s").mature_outcome_count(), 5 * kRows);
}

TEST_F(ClocksTest, PromptOutcomesGiveTheSameAnswersAtAnyPace) {
  const auto play = [&](const std::string& stream, int pause) {
    EXPECT_TRUE(Create(stream, "attributes: 'a' seed: 1").ok());
    std::vector<double> answers;
    for (int n = 0; n < 2'000; ++n) {
      answers.push_back(Predict(NthEvent(stream, n))->mean_probability());
      Pass(pause);
      if (n % 20 != 19) continue;
      for (int back = 0; back < 20; ++back) EXPECT_TRUE(Observe(NthOutcome(stream, n - back)).ok());
    }
    EXPECT_EQ(Report(stream).mature_outcome_count(), 2'000);
    return answers;
  };
  EXPECT_EQ(play("quick", 0), play("slow", 3));
}

TEST_F(ClocksTest, PromptOnesAreUnlearnedWhenTheZerosStayAway) {
  ASSERT_TRUE(Create("s", "").ok());
  SendOnlyOnes(1'000);
  EXPECT_NEAR(Probe(), 0.3, 0.01);
  EXPECT_GT(Counts().held(), 100);
  EXPECT_TRUE(Report("s").waits().depend_on_outcome());
  EXPECT_FALSE(Report("s").waits().biased_learning());
}

TEST_F(ClocksTest, SoAreTheyIfAFewZerosComeWithThem) {
  ASSERT_TRUE(Create("s", "").ok());
  const auto outcome = [](int n) {
    v1::ObserveRequest request = NthOutcome("s", n);
    request.set_outcome(n % 10 < 3 ? 1 : 0);
    request.clear_weight();
    return request;
  };
  for (int n = 0; n < 2'000; ++n) {
    v1::PredictRequest event = NthEvent("s", n);
    event.set_score(0.3);
    ASSERT_TRUE(Predict(event).ok());
    if (outcome(n).outcome() == 1 || n % 50 == 9) {
      ASSERT_TRUE(Observe(outcome(n)).ok());
    }
  }
  EXPECT_NEAR(Probe(), 0.3, 0.01);
  EXPECT_EQ(Report("s").mature_outcome_count(), 0);
  Pass(3'600);
  for (int n = 0; n < 2'000; ++n) ASSERT_TRUE(Observe(outcome(n)).ok());
  const v1::Report report = Report("s");
  EXPECT_EQ(report.outcome_count(), 2'000);
  EXPECT_GT(report.mature_outcome_count(), 1'700);
  EXPECT_NEAR(report.mature().score().brier_score(), 0.3 * 0.7, 0.002);
}

TEST_F(ClocksTest, DueTimesThatOutcomesMissAreNotGoneBy) {
  for (const bool kept : {true, false}) {
    ASSERT_TRUE(Create("s", kCallerConfig).ok());
    // Every other event is due much later, and holds the frontier back.
    for (int n = 0; n < 1'000; ++n) {
      ASSERT_TRUE(Predict(EventAt(n, kPast + n, kPast + n + (n % 2 == 0 ? kDay : 10))).ok());
      if (n % 2 == 1 && (kept || NthOutcome("s", n).outcome() == 1)) {
        ASSERT_TRUE(Observe(OutcomeAt(n, kPast + n)).ok());
      }
    }
    const v1::Report report = Report("s");
    EXPECT_EQ(report.waits().due_times_missed(), !kept);
    EXPECT_NEAR(report.mature_outcome_count(), kept ? 495 : 0, 5);
    ASSERT_TRUE(Delete("s").ok());
  }
}

TEST_F(ClocksTest, AStreamThatLearnsOnArrivalSaysThatItIsMisled) {
  ASSERT_TRUE(Create("s", "learn_when: LEARN_WHEN_ON_ARRIVAL").ok());
  SendOnlyOnes(1'000);
  EXPECT_TRUE(Report("s").waits().biased_learning());
  EXPECT_EQ(Counts().held(), 0);
  for (int n = 0; n < 1'000; ++n) ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
  const v1::Report report = Report("s");
  EXPECT_EQ(report.mature_outcome_count(), 1'000);
  EXPECT_GT(report.mature().calibrated().log_loss(), 2 * report.mature().score().log_loss());
  EXPECT_TRUE(report.waits().biased_learning());
  EXPECT_FALSE(Update("s", "learn_when: 9").ok());
  ASSERT_TRUE(Update("s", "learn_when: LEARN_WHEN_AUTO").ok());
  EXPECT_FALSE(Report("s").waits().biased_learning());
}

TEST_F(ClocksTest, TheReportNamesTheGroupThatGoesUnanswered) {
  for (const bool by_group : {false, true}) {
    ASSERT_TRUE(Create("s", "attributes: 'c'").ok());
    for (int n = 0; n < 3'000; ++n) {
      const v1::PredictRequest event = NthEvent("s", n);
      ASSERT_TRUE(Predict(event).ok());
      if (by_group ? event.attributes().at("c") == "2" : n % 3 == 0) continue;
      ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
    }
    EXPECT_FALSE(Report("s").unanswered().has_share());
    Pass(7 * kDay);
    const v1::UnansweredReport report = Report("s").unanswered();
    EXPECT_NEAR(report.share(), 1.0 / 3, 0.03);
    EXPECT_EQ(report.looks_different(), by_group);
    ASSERT_EQ(report.groups_size(), by_group ? 1 : 0);
    if (by_group) {
      EXPECT_EQ(report.groups(0).name(), "c=2");
    }
    ASSERT_TRUE(Delete("s").ok());
  }
}

// Each is a stream's settings, and whether its events have due times.
class TimedHistoryTest : public testing::TestWithParam<std::tuple<std::string, bool>> {
 protected:
  struct Step {
    int64_t time;
    int n;
    bool is_outcome;
    auto operator<=>(const Step&) const = default;
  };

  // Ones come ten times sooner than the rest, and a tenth of all never come.
  static std::vector<Step> History() {
    std::mt19937 random(1);
    std::vector<Step> steps;
    for (int n = 0; n < 1'500; ++n) {
      const int64_t time = kPast + int64_t{600} * n;
      const int64_t longest = NthOutcome("s", n).outcome() == 1 ? kDay / 10 : kDay;
      steps.push_back({time, n, false});
      const auto wait = static_cast<int64_t>(random() % longest);
      if (random() % 10 != 0) steps.push_back({time + wait, n, true});
    }
    std::ranges::sort(steps);
    return steps;
  }

  static v1::PredictRequest EventOf(const Step& step) {
    const bool has_due = std::get<bool>(GetParam()) && step.n % 4 != 0;
    return EventAt(step.n, step.time - step.n % 3 * 700,
                   has_due ? step.time + step.n % 7 * kDay / 4 : 0);
  }

  static void Begin(Harness& harness) {
    ASSERT_TRUE(harness
                    .Create("s", std::string(kCallerConfig) + "outcome_window {seconds: 200000} " +
                                     std::get<std::string>(GetParam()))
                    .ok());
  }

  // The answers of single calls, with `between` after each.
  static std::vector<double> Play(Harness& harness, const std::function<void()>& between) {
    Begin(harness);
    std::vector<double> answers;
    for (const Step& step : History()) {
      if (step.is_outcome) {
        harness.Observe(OutcomeAt(step.n, step.time)).IgnoreError();
      } else {
        answers.push_back(harness.Predict(EventOf(step))->mean_probability());
      }
      between();
    }
    return answers;
  }

  static void AddRow(const Step& step, v1::BackfillRequest* request) {
    const auto add = [](bool present, double value, v1::NumberColumn* column) {
      column->add_values(value);
      column->add_absent(!present);
    };
    v1::EventColumns& events = *request->mutable_events();
    if (step.is_outcome) {
      const v1::ObserveRequest outcome = NthOutcome("s", step.n);
      v1::OutcomeColumns& outcomes = *request->mutable_outcomes();
      outcomes.add_event_ids(outcome.event_id());
      add(true, outcome.outcome(), outcomes.mutable_outcomes());
      add(outcome.has_weight(), outcome.weight(), outcomes.mutable_weights());
      outcomes.mutable_times()->add_unix_micros(step.time * 1'000'000);
      request->add_events_before(events.event_ids_size());
      return;
    }
    const v1::PredictRequest event = EventOf(step);
    events.add_event_ids(event.event_id());
    add(event.has_score(), event.score(), events.mutable_scores());
    for (auto& column : *events.mutable_attributes())
      column.add_values(event.attributes().at(column.name()));
    events.mutable_times()->add_unix_micros(event.time().seconds() * 1'000'000);
    events.mutable_due_times()->add_unix_micros(event.due_time().seconds() * 1'000'000);
    events.mutable_due_times()->add_absent(!event.has_due_time());
  }
};

TEST_P(TimedHistoryTest, RestartsMovesAndBatchesChangeNoAnswer) {
  Harness unbroken;
  uint64_t most_immature = 0;
  int calls = 0;
  const std::vector<double> expected = Play(unbroken, [&] {
    if (++calls % 100 != 0) return;
    const v1::Report report = unbroken.Report("s");
    most_immature = std::max({most_immature, report.events().held(),
                              report.outcome_count() - report.mature_outcome_count()});
  });
  EXPECT_GT(most_immature, 30);

  Harness broken(Harness::Kind::kRocks);
  std::mt19937 random(2);
  const std::vector<double> answers = Play(broken, [&] {
    const auto choice = random() % 300;
    if (choice < 2) {
      broken.options.checkpoint_bytes = choice == 0 ? 1 << 20 : 1;
      broken.Restart();
    } else if (choice == 2) {
      const std::string file = broken.Export("s").value();
      EXPECT_TRUE(broken.Delete("s").ok());
      EXPECT_EQ(broken.Import("s", file), absl::OkStatus());
    } else if (choice < 30) {
      broken.Advance(std::chrono::hours(1));
      broken.Maintain();
    }
  });
  EXPECT_EQ(answers, expected);
  EXPECT_EQ(broken.Report("s").DebugString(), unbroken.Report("s").DebugString());

  Harness batched;
  Begin(batched);
  std::vector<double> in_batches;
  const std::vector<Step> history = History();
  for (size_t first = 0; first < history.size(); first += 700) {
    auto request = Text<v1::BackfillRequest>(
        "stream_id: 's' events {attributes {name: 'a'} attributes {name: 'b'}}");
    for (size_t i = first; i < std::min(first + 700, history.size()); ++i)
      AddRow(history[i], &request);
    const auto answer = batched.Send(&StreamService::Backfill, request).value().predictions();
    in_batches.insert(in_batches.end(), answer.mean_probabilities().begin(),
                      answer.mean_probabilities().end());
  }
  EXPECT_EQ(in_batches, expected);

  // Each outcome is learned once.
  ASSERT_TRUE(broken.Update("s", "clock: CLOCK_SERVER expiry_grace {}").ok());
  broken.Maintain();
  const v1::Report report = broken.Report("s");
  EXPECT_EQ(report.events().remembered() + report.events().held(), 0);
  EXPECT_EQ(report.mature_outcome_count(),
            report.events().observed() + report.events().defaulted());
  EXPECT_EQ(report.mature_outcome_count(), report.outcome_count());
}

INSTANTIATE_TEST_SUITE_P(Rules, TimedHistoryTest,
                         testing::Combine(testing::Values("", "default_outcome: 0",
                                                          "learn_when: LEARN_WHEN_DUE",
                                                          "learn_when: LEARN_WHEN_ON_ARRIVAL"),
                                          testing::Bool()));

}  // namespace
}  // namespace calibrant::server
