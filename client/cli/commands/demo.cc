// The demo subcommand: simulated payments, sent through a server.

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/payments.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr uint64_t kNever = std::numeric_limits<uint64_t>::max();
constexpr uint64_t kDemoLines = 20;

// A simulated clock starts in 2000, and slows down for a run that would last over twenty years.
constexpr absl::Time kSimulatedStart = absl::FromUnixSeconds(946'684'800);
constexpr absl::Duration kSimulatedTick = absl::Seconds(10);
constexpr absl::Duration kLongestSimulation = absl::Hours(20 * 365 * 24);

// The flags with their defaults filled in.
struct DemoPlan {
  DemoPlan(const DemoFlags& flags, bool own_server)
      : rate(flags.rate.value_or(flags.forever || flags.duration ? 200 : 0)),
        events(flags.forever    ? kNever
               : flags.duration ? std::max<uint64_t>(1, 1e-3 * flags.duration->count() * rate)
                                : flags.events.value_or(kDemoEvents)),
        delay(flags.delay.value_or(rate > 0 ? 2 * rate : std::min<uint64_t>(events / 50, 2000))),
        unanswered(flags.unanswered.value_or(0.05)),
        drift_every(flags.drift_every.value_or(flags.forever ? 1800 * rate : (events + 1) / 2)),
        step(rate > 0 ? std::clamp<uint64_t>(rate / 10, 1, 1000) : 250),
        line_every(flags.forever ? 60 * rate : (events + kDemoLines - 1) / kDemoLines) {
    if (drift_every == 0) drift_every = kNever;
    // A stream that stays is left on the server's clock, for the next run.
    if (own_server && rate == 0) {
      tick = std::min(kSimulatedTick, kLongestSimulation / static_cast<double>(events));
    }
  }

  // The time of the event with this number, if the clock is simulated.
  std::optional<absl::Time> TimeAt(uint64_t event) const {
    if (!tick) return {};
    return kSimulatedStart + *tick * static_cast<int64_t>(event);
  }

  Duration Window() const {
    const absl::Duration waits = tick.value_or(absl::ZeroDuration()) * (3.0 * delay);
    return absl::ToChronoMilliseconds(std::clamp(waits, absl::Minutes(10), absl::Hours(365 * 24)));
  }

  uint64_t rate;  // Events a second; 0 is as fast as can be.
  uint64_t events;
  uint64_t delay;  // The mean wait of a zero, in events.
  double unanswered;
  uint64_t drift_every;
  uint64_t step;  // Events between two deliveries of outcomes.
  uint64_t line_every;
  std::optional<absl::Duration> tick;  // Between events, on a simulated clock.
};

class Simulation {
 public:
  Simulation(const client::Client& client, std::string stream_id, const DemoPlan& plan,
             uint64_t seed)
      : client_(client), stream_id_(std::move(stream_id)), plan_(plan), payments_(seed) {}

  uint64_t sent() const { return sent_; }

  // The first event goes alone and the rest as a batch, so that dashboards show both kinds of call.
  absl::Status Predict(uint64_t count) {
    std::vector<client::Event> events(count);
    for (client::Event& event : events) event = NextEvent();
    CALIBRANT_TRY(client_.Predict(stream_id_, events[0]).status());
    if (count == 1) return absl::OkStatus();
    return client_.BatchPredict(stream_id_, client::ToColumns(std::span(events).subspan(1)))
        .status();
  }

  // Sends the outcomes that are due by event number `until`, the first of them alone.
  absl::Status Observe(uint64_t until) {
    std::vector<client::Outcome> due;
    while (!awaited_.empty() && awaited_.begin()->first <= until) {
      due.push_back(std::move(awaited_.extract(awaited_.begin()).mapped()));
    }
    if (due.empty()) return absl::OkStatus();
    const absl::Status first = client_.Observe(stream_id_, due[0]).status();
    // An outcome that comes after its window is part of the traffic.
    const v1::Reason reason = client::ReasonOf(first);
    if (reason != v1::REASON_EVENT_EXPIRED && reason != v1::REASON_EVENT_NOT_FOUND) {
      CALIBRANT_TRY(first);
    }
    if (due.size() == 1) return absl::OkStatus();
    return client_.BatchObserve(stream_id_, client::ToColumns(std::span(due).subspan(1))).status();
  }

 private:
  client::Event NextEvent() {
    const Payment payment = payments_.Next(/*drifted=*/sent_ / plan_.drift_every % 2 == 1);
    client::Event event{absl::StrCat(run_, "-", sent_), payment.score};
    event.time = plan_.TimeAt(sent_);
    for (const auto& [name, value] : payment.attributes) event.attributes[name] = value;
    const double outcome = payment.outcome;
    ++sent_;
    if (payments_.Uniform() >= plan_.unanswered) {
      const uint64_t known = sent_ + static_cast<uint64_t>(payments_.Wait(outcome, plan_.delay));
      awaited_.emplace(
          known, client::Outcome{
                     .event_id = event.event_id, .outcome = outcome, .time = plan_.TimeAt(known)});
    }
    return event;
  }

  const client::Client& client_;
  const std::string stream_id_;
  const DemoPlan& plan_;
  const std::string run_ = client::NewEventId().substr(16);
  Payments payments_;
  uint64_t sent_ = 0;
  std::multimap<uint64_t, client::Outcome> awaited_;  // By the event number at which each is due.
};

std::string DemoHeading(const DemoPlan& plan) {
  const auto wait = [&](double events) {
    return plan.tick ? FormatRoughly(*plan.tick * events) : Counted(std::llround(events), "event");
  };
  return absl::StrFormat(
      "Simulated payments. The score is overconfident, and blind to country, device and customer.\n"
      "A 1 is known after about %s and a 0 after about %s, and %.0f%% never are.\n"
      "Where waits pass a minute, the stream holds early outcomes until their events are "
      "mature.\n\n"
      "                          Recent multicalibration error\n"
      "     Events     Held     Mature     Score  Calibrated\n",
      wait(plan.delay / kOnesSoonerBy), wait(plan.delay), 100 * plan.unanswered);
}

std::string DemoLine(uint64_t events, const v1::Report& report, bool json) {
  const Window window = WindowOf(report, {.recent = true});
  const v1::WindowReport& recent = FiguresOf(report, window);
  const uint64_t held = report.events().held();
  const uint64_t mature = OutcomesIn(report, window);
  const auto error = [](const v1::Accuracy& accuracy) {
    return accuracy.has_multicalibration_error() ? accuracy.multicalibration_error() : NAN;
  };
  const double score = error(recent.score());
  const double calibrated = error(recent.calibrated());
  if (json) {
    return OneLine({{"events", events},
                    {"held", held},
                    {"mature_outcome_count", mature},
                    {"score_multicalibration_error", JsonNumber(score)},
                    {"multicalibration_error", JsonNumber(calibrated)}}) +
           "\n";
  }
  const std::string counts =
      absl::StrFormat("%11s %8s %10s", WithCommas(events), WithCommas(held), WithCommas(mature));
  if (std::isnan(score + calibrated)) return counts + "  no mature outcomes yet\n";
  const std::string bar(std::min<size_t>(std::lround(1000 * calibrated), 40), '#');
  return absl::StrFormat("%s  %8.4f  %10.4f  %s\n", counts, score, calibrated, bar);
}

absl::Status Simulate(const client::Client& client, const std::string& stream_id,
                      const DemoFlags& flags, const DemoPlan& plan, bool json) {
  Simulation simulation(client, stream_id, plan, flags.seed.value_or(1));
  if (!json) CALIBRANT_TRY(Print(DemoHeading(plan)));
  Clock::time_point next_step = Clock::now();
  const Clock::time_point end =
      flags.duration ? next_step + *flags.duration : Clock::time_point::max();
  for (bool last = false; !last;) {
    const uint64_t before = simulation.sent();
    if (!json && before > 0 && before % plan.drift_every == 0) {
      CALIBRANT_TRY(
          Print("               Drift: the risk of android, BR and JP payments changes.\n"));
    }
    const uint64_t count =
        std::min({plan.step, plan.events - before, plan.line_every - before % plan.line_every,
                  plan.drift_every - before % plan.drift_every});
    CALIBRANT_TRY(simulation.Predict(count));
    if (plan.rate > 0) {
      // Time lost to an outage is not made up in a burst.
      next_step = std::max(next_step, Clock::now() - std::chrono::seconds(1)) +
                  std::chrono::nanoseconds(1'000'000'000 * count / plan.rate);
      std::this_thread::sleep_until(next_step);
    }
    last = simulation.sent() == plan.events || Clock::now() >= end;
    // A simulated run ends as a live stream looks, with outcomes still to come.
    CALIBRANT_TRY(simulation.Observe(last && !plan.tick ? kNever : simulation.sent()));
    if (last || simulation.sent() % plan.line_every == 0) {
      CALIBRANT_LET(report, plan.tick ? CaughtUpReport(client, stream_id)
                                      : client.GetReport(stream_id, /*max_groups=*/0));
      CALIBRANT_TRY(Print(DemoLine(simulation.sent(), report, json)));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status RunDemo(const CommonFlags& common, const DemoFlags& flags, const ReportFlags& report) {
  const DemoPlan plan(flags, /*own_server=*/common.server.empty());
  ConfigFlags settings;
  settings.attributes = Payments::AttributeNames();
  settings.outcome_window = flags.outcome_window.value_or(plan.Window());
  if (plan.tick) settings.clock = "caller";
  if (common.server.empty()) settings.seed = flags.seed.value_or(1);
  CALIBRANT_LET(config, ReadConfig(settings));
  CALIBRANT_LET(reporter, Reporter::Create(common, report));
  CALIBRANT_LET(connection, ConnectOrStart(common));
  const std::string stream_id = common.stream.empty() ? "demo" : common.stream;
  CALIBRANT_TRY(connection.client.EnsureStream(stream_id, config).status());
  CALIBRANT_TRY(Simulate(connection.client, stream_id, flags, plan, common.json));
  CALIBRANT_LET(text, reporter.Report(connection.client, stream_id, {.title = stream_id}));
  return common.json ? absl::OkStatus() : Print("\n" + text);
}

}  // namespace calibrant::cli
