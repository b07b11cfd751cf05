// Many callers at once, with the background work running. ThreadSanitizer runs these too.

#include <latch>
#include <semaphore>
#include <thread>

#include "server/streams/dispatch/scheduler.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

constexpr char kSharedConfig[] = R"(attributes: ["a", "b"] seed: 1)";

void InParallel(int threads, const std::function<void(int)>& work) {
  std::vector<std::jthread> running;
  running.reserve(threads);
  for (int thread = 0; thread < threads; ++thread) running.emplace_back(work, thread);
}

class ConcurrencyTest : public testing::Test, public Harness {
 protected:
  ConcurrencyTest() {
    options.background_work = true;
    options.sync = SyncLevel::kAll;
    options.checkpoint_bytes = 5'000;
    Restart();
  }
};

TEST_F(ConcurrencyTest, RacingRepeatsAreLearnedOnceOnOneStreamAndOnMany) {
  constexpr int kEvents = 1200;
  for (const int streams : {1, 8}) {
    const auto name = [&](int n) {
      return "s" + std::to_string(streams) + "-" + std::to_string(n % streams);
    };
    for (int i = 0; i < streams; ++i) ASSERT_TRUE(Create(name(i), kSharedConfig).ok());
    std::array<std::vector<double>, 6> answers;
    std::atomic<int> firsts = 0;
    InParallel(answers.size(), [&](int thread) {
      for (int n = 0; n < kEvents; ++n) {
        answers[thread].push_back(Predict(NthEvent(name(n), n))->mean_probability());
        if (!Observe(NthOutcome(name(n), n))->repeat()) ++firsts;
        if (thread == 0 && n % 100 == 0) service->Summaries();
      }
    });
    EXPECT_EQ(firsts, kEvents);
    EXPECT_THAT(answers, testing::Each(answers[0]));
    Restart();
    for (int i = 0; i < streams; ++i) EXPECT_EQ(Report(name(i)).outcome_count(), kEvents / streams);
  }
}

TEST_F(ConcurrencyTest, AnExportUnderLoadIsAPrefixOfTheHistory) {
  constexpr int kEvents = 2000;
  ASSERT_TRUE(Create("s", kSharedConfig).ok());
  std::vector<double> history;
  std::vector<std::string> files;
  std::counting_semaphore<> progress(0);
  InParallel(2, [&](int thread) {
    for (int from = 0; from < kEvents; from += 200) {
      if (thread == 0) {
        progress.release();
        const std::vector<double> answers = Drive("s", from, from + 200, 0);
        history.insert(history.end(), answers.begin(), answers.end());
      } else {
        progress.acquire();
        Report("s");
        files.push_back(Export("s").value());
      }
    }
  });
  for (const std::string& file : files) {
    ASSERT_EQ(Import("copy", file), absl::OkStatus());
    const int done = static_cast<int>(Report("copy").outcome_count());
    const int end = std::min(done + 50, kEvents);
    EXPECT_EQ(Drive("copy", done, end, 0),
              std::vector<double>(history.begin() + 2 * done, history.begin() + 2 * end));
    ASSERT_TRUE(Delete("copy").ok());
  }
}

TEST_F(ConcurrencyTest, ALargeStreamsReportsAndCheckpointsAreEachOfOneMoment) {
  constexpr int kFirst = 150;
  constexpr int kEvents = 500;
  ASSERT_TRUE(Create("s", R"(attributes: ["a", "b", "c", "d"] depth: 3 seed: 1)").ok());
  const auto step = [&](int n) {
    v1::PredictRequest event = NthEvent("s", n);
    for (const auto& [name, values] : {std::pair("a", 11), {"b", 13}, {"c", 17}, {"d", 19}}) {
      (*event.mutable_attributes())[name] = std::to_string(n % values);
    }
    EXPECT_TRUE(Predict(event).ok() && Observe(NthOutcome("s", n)).ok());
  };
  for (int n = 0; n < kFirst; ++n) step(n);
  ASSERT_GT(Report("s").group_count(), 1'024);
  const auto summary = [&] {
    const auto all = service->Summaries();
    return all.empty() ? v1::Report() : all[0]->report;
  };
  std::atomic<bool> done = false;
  InParallel(3, [&](int thread) {
    for (int n = kFirst; thread == 0 && n < kEvents; ++n) step(n);
    if (thread == 0) done = true;
    while (!done) {
      const v1::Report report = thread == 1 ? Report("s") : summary();
      // One side is from the session's counts, and the other from the forecaster's rows.
      EXPECT_EQ(report.events().predicted() - report.events().awaited(), report.outcome_count());
    }
  });
  const v1::Report last = Report("s");
  EXPECT_EQ(last.outcome_count(), kEvents);
  while (summary().outcome_count() != kEvents) continue;
  Restart();
  EXPECT_EQ(Report("s").DebugString(), last.DebugString());
}

TEST_F(ConcurrencyTest, DeletingUpdatingAndExpiringUnderLoadGiveOnlyCleanResults) {
  const auto expect_clean = [](const absl::Status& status) {
    EXPECT_TRUE(status.ok() || absl::IsNotFound(status)) << status;
  };
  const std::string config =
      std::string(kSharedConfig) + " outcome_window {seconds: 3} default_outcome: 0";
  std::atomic<bool> done = false;
  InParallel(4, [&](int thread) {
    for (int round = 0; thread == 0 && round < 20; ++round) {
      EXPECT_TRUE(Create("s", config).ok());
      for (int n = 0; n < 50; ++n) expect_clean(Predict(NthEvent("s", 4 * n)).status());
      expect_clean(Update("s", R"(attributes: ["a", "b", "c"])").status());
      Advance(std::chrono::seconds(5));
      Maintain();
      EXPECT_TRUE(Delete("s").ok());
    }
    if (thread == 0) done = true;
    for (int n = thread; !done; n += 4) {
      expect_clean(Predict(NthEvent("s", n)).status());
      expect_clean(Observe(NthOutcome("s", n)).status());
      if (thread == 1) expect_clean(Export("s").status());
      if (thread == 2) service->Summaries();
    }
  });
  EXPECT_EQ(service->Stats().streams, 0);
}

TEST_F(ConcurrencyTest, StoppingUnderLoadKeepsAllThatWasAcknowledged) {
  ASSERT_TRUE(Create("s", kSharedConfig).ok());
  std::latch under_way(3);
  std::atomic<uint64_t> acknowledged = 0;
  InParallel(4, [&](int thread) {
    if (thread == 3) {
      under_way.wait();
      return service->Stop();
    }
    for (int n = thread;; n += 3) {
      if (n == 300 + thread) under_way.count_down();
      const absl::Status status = Predict(NthEvent("s", n)).status();
      if (!status.ok()) {
        EXPECT_TRUE(Refused(status, v1::REASON_NOT_SERVING));
        return;
      }
      ++acknowledged;
    }
  });
  Restart();
  EXPECT_EQ(Report("s").events().predicted(), acknowledged);
}

TEST_F(ConcurrencyTest, AFullQueueShedsItsOwnCallsAndNoOtherStreams) {
  options.background_work = false;
  options.limits.max_queued_calls_per_stream = 1;
  options.limits.max_queued_calls = 1;
  Restart();
  ASSERT_TRUE(Create("busy", "").ok() && Create("calm", "").ok());
  const auto request = Text<v1::GetReportRequest>("stream_id: 'busy'");
  std::array<v1::Report, 2> reports;
  std::latch held(1);
  std::latch release(1);
  std::latch finished(1);
  Call first;
  first.done = [&](const absl::Status&) {
    held.count_down();
    release.wait();
  };
  service->GetReport(request, &reports[0], std::move(first));
  held.wait();
  Call second;
  second.done = [&](const absl::Status& status) {
    EXPECT_TRUE(status.ok());
    finished.count_down();
  };
  service->GetReport(request, &reports[1], std::move(second));

  EXPECT_TRUE(Refused(Predict(NthEvent("busy", 0)).status(), v1::REASON_OVERLOADED,
                      {"--max-queued-calls-per-stream"}));
  EXPECT_TRUE(Predict(NthEvent("calm", 0)).ok());
  release.count_down();
  finished.wait();
  service->Stop();
}

TEST_F(ConcurrencyTest, AQueuedCallWhoseCallerHasGoneIsNotApplied) {
  ASSERT_TRUE(Create("s", "").ok());
  const auto request = Text<v1::DeleteStreamRequest>("stream_id: 's'");
  v1::DeleteStreamResponse response;
  std::latch finished(1);
  Call call;
  call.abandoned = [] { return true; };
  call.done = [&](const absl::Status& status) {
    EXPECT_TRUE(absl::IsCancelled(status)) << status;
    finished.count_down();
  };
  service->DeleteStream(request, &response, std::move(call));
  finished.wait();
  EXPECT_TRUE(Predict(NthEvent("s", 0)).ok());
  service->Stop();
}

TEST_F(ConcurrencyTest, ACallerThatWaitsForEachAnswerIsNeverShed) {
  options.limits.max_queued_calls_per_stream = 1;
  options.limits.max_queued_calls = 1;
  Restart();
  for (int round = 0; round < 500; ++round) {
    ASSERT_EQ(Create("s", ""), absl::OkStatus());
    ASSERT_EQ(Predict(NthEvent("s", 0)).status(), absl::OkStatus());
    ASSERT_EQ(Delete("s"), absl::OkStatus());
  }
}

TEST(SchedulerTest, QueuesTakeTurnsAndASlowPoolHoldsUpNoQuickOne) {
  Scheduler scheduler(1);
  const auto busy = std::make_shared<TaskQueue>();
  const auto calm = std::make_shared<TaskQueue>();
  std::latch queued(1);
  std::latch quick_done(1);
  std::string order;
  scheduler.Submit(std::make_shared<TaskQueue>(), Pool::kSlow, [&] { quick_done.wait(); });
  scheduler.Submit(busy, Pool::kQuick, [&] { queued.wait(); });
  for (int i = 0; i < 4; ++i) scheduler.Submit(busy, Pool::kQuick, [&] { order += 'b'; });
  for (int i = 0; i < 2; ++i) scheduler.Submit(calm, Pool::kQuick, [&] { order += 'c'; });
  scheduler.Submit(busy, Pool::kQuick, [&] { quick_done.count_down(); });
  queued.count_down();
  scheduler.Stop();
  EXPECT_EQ(order, "cbcbbb");
  EXPECT_FALSE(scheduler.Submit(calm, Pool::kQuick, [] {}));
}

}  // namespace
}  // namespace calibrant::server
