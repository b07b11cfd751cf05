// An exchange on a real service, with the test as its protocol. ThreadSanitizer runs these too.

#include "server/exchange/exchange.h"

#include <condition_variable>
#include <map>
#include <thread>

#include "server/storage/memory_store.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

constexpr char kConfig[] = R"(attributes: ["a", "b"] seed: 1)";

// A store whose syncs can be held back.
class SlowDisk final : public Store {
 public:
  void Hold() {
    const std::lock_guard lock(mutex_);
    holding_ = true;
  }
  void Release(const absl::Status& status = absl::OkStatus()) {
    std::unique_lock lock(mutex_);
    holding_ = false;
    const auto held = std::exchange(held_, {});
    lock.unlock();
    for (const auto& done : held) done(status);
  }

  void Sync(std::function<void(absl::Status)> done) override {
    std::unique_lock lock(mutex_);
    if (holding_) return held_.push_back(std::move(done));
    lock.unlock();
    done(absl::OkStatus());
  }
  absl::Status Write(const Batch& batch) override { return inner_->Write(batch); }
  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) override {
    return inner_->Read(table, keys);
  }
  absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t owner) override {
    return inner_->View(owner);
  }
  void Reclaim(uint64_t owner) override { inner_->Reclaim(owner); }
  absl::Status Health() const override { return inner_->Health(); }
  absl::Status Recover() override { return inner_->Recover(); }
  bool Congested() const override { return false; }
  bool Persistent() const override { return false; }
  StoreStats Stats() const override { return inner_->Stats(); }

 private:
  const std::unique_ptr<Store> inner_ = NewMemoryStore();
  std::mutex mutex_;
  bool holding_ = false;
  std::vector<std::function<void(absl::Status)>> held_;
};

// The other end of an exchange. Each call's tag is its place, from 0.
class Caller final : private Exchange::Host {
 public:
  explicit Caller(StreamService* service) : service_(service) { exchange.Start(); }
  ~Caller() override {
    exchange.Abandon();
    AwaitEnd().IgnoreError();
    EXPECT_EQ(reserved_, 0);
  }

  void Add(const v1::PredictRequest& request) { *Next()->mutable_predict() = request; }
  void Add(const v1::ObserveRequest& request) { *Next()->mutable_observe() = request; }
  v1::ExchangeCall* Next() {
    v1::ExchangeCall* call = unsent_.add_calls();
    call->set_tag(next_tag_++);
    return call;
  }
  v1::ExchangeCall* Last() { return unsent_.mutable_calls(unsent_.calls_size() - 1); }

  // Waits until the exchange reads, and gives it the calls so far as one message.
  void Send() {
    Await([this] { return std::exchange(reading_, false); });
    exchange.Receive(Parcel::Open(std::exchange(unsent_, {}).SerializeAsString(), 1 << 20,
                                  std::chrono::system_clock::time_point::max())
                         .value());
  }

  v1::ExchangeAnswer AnswerTo(uint64_t tag) {
    v1::ExchangeAnswer answer;
    Await([&] { return answers_.contains(tag) && (answer = answers_[tag], true); });
    return answer;
  }
  v1::Reason ReasonFor(uint64_t tag) { return AnswerTo(tag).refusal().reason(); }
  absl::Status AwaitEnd() {
    Await([this] { return ended_.has_value(); });
    return *ended_;
  }
  size_t answered() {
    const std::lock_guard lock(mutex_);
    return answers_.size();
  }
  bool is_read() {
    const std::lock_guard lock(mutex_);
    return reading_;
  }

  Exchange exchange{this};
  std::atomic<bool> takes_answers = true;  // Otherwise a write ends only when the test says.
  std::atomic<bool> routable = true;

 private:
  void Await(const std::function<bool()>& done) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, done);
  }
  void Change(const std::function<void()>& change) {
    const std::lock_guard lock(mutex_);
    change();
    changed_.notify_all();
  }

  void Read() override {
    Change([this] { EXPECT_FALSE(std::exchange(reading_, true)); });
  }
  void Write(std::string bytes) override {
    v1::ExchangeResponse response;
    EXPECT_TRUE(response.ParseFromString(bytes));
    const bool taken = takes_answers;
    Change([&] {
      for (const auto& answer : response.answers()) {
        EXPECT_TRUE(answers_.emplace(answer.tag(), answer).second);
      }
    });
    if (taken) exchange.Written();
  }
  void End(const absl::Status& status) override {
    Change([&] { ended_ = status; });
  }
  absl::StatusOr<Target> Route(const std::string& /*stream_id*/) override {
    if (!routable) return Refusal(v1::REASON_MOVING, "it is moving");
    return Target{{std::shared_ptr<void>(), service_}, nullptr};
  }
  void Count(const OpenCall& /*call*/, std::chrono::nanoseconds /*duration*/) override {}
  absl::Status Reserve(uint64_t bytes) override {
    reserved_ += bytes;
    return absl::OkStatus();
  }
  void Release(uint64_t bytes) override { reserved_ -= bytes; }

  StreamService* const service_;
  v1::ExchangeRequest unsent_;
  uint64_t next_tag_ = 0;
  std::atomic<uint64_t> reserved_ = 0;

  std::mutex mutex_;
  std::condition_variable changed_;
  bool reading_ = false;
  std::map<uint64_t, v1::ExchangeAnswer> answers_;
  std::optional<absl::Status> ended_;
};

class ExchangeTest : public testing::Test, public Harness {
 protected:
  ExchangeTest() {
    service = nullptr;
    auto slow = std::make_unique<SlowDisk>();
    disk = slow.get();
    store = std::move(slow);
    options.sync = SyncLevel::kOutcomes;
    options.background_work = true;
    options.checkpoint_bytes = 20'000;
    Restart();
    EXPECT_TRUE(Create("s", kConfig).ok());
  }

  SlowDisk* disk;
};

TEST_F(ExchangeTest, ManyAtOnceGiveTheAnswersOfSingleCallsHoweverTheyAreCut) {
  constexpr int kEvents = 600;
  std::vector<std::string> expected;
  for (int n = 0; n < kEvents; ++n) {
    expected.push_back(Predict(NthEvent("s", n))->SerializeAsString());
    ASSERT_TRUE(Observe(NthOutcome("s", n)).ok());
  }
  std::vector<std::jthread> threads;
  for (const int events_in_message : {1, 3, 50, kEvents}) {
    threads.emplace_back([&, events_in_message] {
      const std::array streams = {"a" + std::to_string(events_in_message),
                                  "b" + std::to_string(events_in_message)};
      for (const std::string& stream : streams) ASSERT_TRUE(Create(stream, kConfig).ok());
      Caller caller(service.get());
      for (int n = 0; n < kEvents; ++n) {
        for (const std::string& stream : streams) {
          caller.Add(NthEvent(stream, n));
          caller.Add(NthOutcome(stream, n));
        }
        if ((n + 1) % events_in_message == 0) caller.Send();
      }
      caller.exchange.Close(absl::OkStatus());
      EXPECT_TRUE(caller.AwaitEnd().ok());
      ASSERT_EQ(caller.answered(), 4 * kEvents);
      for (int tag = 0; tag < 4 * kEvents; tag += 2) {
        ASSERT_EQ(caller.AnswerTo(tag).predict().SerializeAsString(), expected[tag / 4]);
        ASSERT_TRUE(caller.AnswerTo(tag + 1).has_observe());
      }
    });
  }
  threads.clear();
  Restart();
  EXPECT_EQ(Report("a50").lifetime().SerializeAsString(),
            Report("s").lifetime().SerializeAsString());
}

TEST_F(ExchangeTest, AnOutcomeWaitsForItsSyncAndAPredictionDoesNot) {
  Caller caller(service.get());
  disk->Hold();
  caller.Add(NthEvent("s", 0));
  caller.Add(NthOutcome("s", 0));
  caller.Add(NthEvent("s", 1));
  caller.Send();
  caller.Add(NthEvent("s", 2));
  caller.Send();
  for (const int tag : {0, 2, 3}) EXPECT_TRUE(caller.AnswerTo(tag).has_predict());
  EXPECT_EQ(caller.answered(), 3);
  disk->Release(Refusal(v1::REASON_STORAGE_UNAVAILABLE, "the disk is gone"));
  EXPECT_EQ(caller.ReasonFor(1), v1::REASON_STORAGE_UNAVAILABLE);
}

TEST_F(ExchangeTest, ARefusalSpoilsNoOtherCall) {
  Caller caller(service.get());
  caller.Add(NthEvent("s", 0));
  caller.Add(NthEvent("s", 1));
  caller.Last()->mutable_predict()->set_score(7);
  caller.Add(NthOutcome("s", 2));
  caller.Add(NthEvent("absent", 3));
  caller.Next();
  caller.Add(NthEvent("s", 0));
  caller.Last()->mutable_predict()->set_score(0.5);
  caller.Add(NthOutcome("s", 0));
  caller.Send();
  std::vector<v1::Reason> reasons(7);
  for (size_t tag = 0; tag < reasons.size(); ++tag) reasons[tag] = caller.ReasonFor(tag);
  EXPECT_THAT(reasons, testing::ElementsAre(v1::REASON_UNSPECIFIED, v1::REASON_INVALID_VALUE,
                                            v1::REASON_EVENT_NOT_FOUND, v1::REASON_STREAM_NOT_FOUND,
                                            v1::REASON_INVALID_VALUE, v1::REASON_EVENT_CONFLICT,
                                            v1::REASON_UNSPECIFIED));
  EXPECT_EQ(Report("s").outcome_count(), 1);
}

TEST_F(ExchangeTest, NoCallOvertakesOneThatMustGoAgain) {
  Caller caller(service.get());
  const auto send = [&](int n, bool follows) {
    caller.Add(NthEvent("s", n));
    caller.Last()->set_follows(follows);
    caller.Send();
  };
  caller.routable = false;
  send(0, /*follows=*/false);
  caller.routable = true;
  send(1, /*follows=*/true);
  EXPECT_EQ(caller.ReasonFor(0), v1::REASON_MOVING);
  EXPECT_EQ(caller.ReasonFor(1), v1::REASON_MOVING);
  EXPECT_EQ(Report("s").events().predicted(), 0);
  send(0, /*follows=*/false);
  send(1, /*follows=*/true);
  EXPECT_TRUE(caller.AnswerTo(2).has_predict());
  EXPECT_TRUE(caller.AnswerTo(3).has_predict());
}

TEST_F(ExchangeTest, ACallerThatTakesNoAnswersIsNotRead) {
  Caller caller(service.get());
  caller.takes_answers = false;
  size_t sent = 0;
  // Empty calls are refused on the spot, so nothing is under way when Send returns.
  for (; caller.is_read(); caller.Send()) {
    ASSERT_LE(sent, Exchange::kWindowCalls + 100);
    for (int i = 0; i < 100; ++i, ++sent) caller.Next();
  }
  caller.takes_answers = true;
  caller.exchange.Written();
  EXPECT_EQ(caller.answered(), sent);
  EXPECT_TRUE(caller.is_read());
}

TEST_F(ExchangeTest, AServiceThatStopsAnswersEveryCallThatWasRead) {
  constexpr int kCalls = 3'000;
  Caller caller(service.get());
  for (int n = 0; n < kCalls; ++n) caller.Add(NthEvent("s", n));
  caller.Send();
  service->Stop();
  int applied = 0;
  while (applied < kCalls && caller.AnswerTo(applied).has_predict()) ++applied;
  for (int tag = applied; tag < kCalls; ++tag) {
    ASSERT_EQ(caller.ReasonFor(tag), v1::REASON_NOT_SERVING);
  }
}

TEST_F(ExchangeTest, ACallerMayLeaveAtAnyMoment) {
  for (int round = 0; round < 20; ++round) {
    Caller caller(service.get());
    for (int n = 0; n < 30 * round; ++n) caller.Add(NthEvent("s", n));
    caller.Send();
    caller.exchange.Abandon();
    EXPECT_TRUE(absl::IsCancelled(caller.AwaitEnd()));
  }
}

}  // namespace
}  // namespace calibrant::server
