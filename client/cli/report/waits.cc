#include "client/cli/report/waits.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"

namespace calibrant::cli {
namespace {

// An outcome that comes this soon is learned at once.
constexpr double kPromptSeconds = 60;

using BucketCount = uint64_t (v1::WaitBucket::*)() const;

std::string Roughly(double seconds) { return FormatRoughly(absl::Seconds(seconds)); }

bool HasSlowOutcomes(const v1::WaitReport& waits) {
  return std::ranges::any_of(waits.buckets(), [](const v1::WaitBucket& bucket) {
    return bucket.ones() + bucket.zeros() > 0 &&
           (!bucket.has_max_seconds() || bucket.max_seconds() > kPromptSeconds);
  });
}

// Such as "about 3 days for ones", or nothing if there are none.
std::string MedianWait(const v1::WaitReport& waits, BucketCount count, const char* kind) {
  double rest = 0;
  for (const v1::WaitBucket& bucket : waits.buckets()) rest += 0.5 * (bucket.*count)();
  if (rest == 0) return "";
  double low = 0;
  for (const v1::WaitBucket& bucket : waits.buckets()) {
    if (!bucket.has_max_seconds()) break;
    const double high = bucket.max_seconds();
    if (const double here = (bucket.*count)(); here < rest) {
      rest -= here;
      low = high;
    } else if (low == 0) {
      return absl::StrCat("at most ", Roughly(high), " for ", kind);
    } else {
      return absl::StrCat("about ", Roughly(low * std::pow(high / low, rest / here)), " for ",
                          kind);
    }
  }
  return absl::StrCat("over ", Roughly(low), " for ", kind);
}

std::string UnansweredWarning(const v1::UnansweredReport& unanswered, bool late_outcomes) {
  std::string text = "The events that get no outcome look different from those that do.";
  if (unanswered.has_unanswered_mean_prediction() && unanswered.has_answered_mean_prediction()) {
    absl::StrAppendFormat(&text, " Their mean probability is %.3g against %.3g.",
                          unanswered.unanswered_mean_prediction(),
                          unanswered.answered_mean_prediction());
  }
  if (!unanswered.groups().empty()) {
    const auto name = [](std::string* out, const v1::UnansweredGroup& group) {
      absl::StrAppendFormat(out, "%s (%.0f%%)", group.name(), 100 * group.share());
    };
    absl::StrAppend(
        &text, " Most often unanswered: ", absl::StrJoin(unanswered.groups(), "; ", name), ".");
  }
  text += " The figures hold for answered events only.";
  if (late_outcomes) return text + " A longer window would take in the outcomes that came late.";
  return text +
         " If outcomes come after the window, lengthen it. Otherwise no waiting mends that: send "
         "the missing outcomes, and discard the events that will never have one.";
}

}  // namespace

std::vector<std::string> WaitFacts(const v1::Report& report) {
  const v1::WaitReport& waits = report.waits();
  std::vector<std::string> facts;
  const bool slow = HasSlowOutcomes(waits);
  if (slow) {
    std::vector<std::string> medians = {MedianWait(waits, &v1::WaitBucket::ones, "ones"),
                                        MedianWait(waits, &v1::WaitBucket::zeros, "zeros")};
    std::erase(medians, "");
    facts.push_back("The median wait is " + absl::StrJoin(medians, " and ") + ".");
  }
  const uint64_t held = report.events().held();
  if (held > 0) {
    facts.push_back(Counted(held, "outcome") + (held == 1 ? " is" : " are") +
                    " held, so that those which come early do not teach a false rate.");
  }
  if ((slow || held > 0) && waits.has_staleness_seconds()) {
    facts.push_back("The events that the stream last learned from are about " +
                    Roughly(waits.staleness_seconds()) + " old.");
  }
  if (waits.catching_up())
    facts.emplace_back("Outcomes that have come due are still being learned.");
  if (report.unanswered().share() > 0) {
    facts.push_back(absl::StrFormat("Of %s whose window has ended, %.3g%% got no outcome.",
                                    Counted(report.unanswered().ended(), "event"),
                                    100 * report.unanswered().share()));
  }
  return facts;
}

std::vector<std::string> WaitWarnings(const v1::Report& report, const ReportView& view) {
  std::vector<std::string> warnings;
  if (report.waits().biased_learning()) {
    warnings.push_back(absl::StrCat(
        "Ones and zeros do not take equally long and the stream learns on arrival, so it is taught "
        "a false rate. To mend that, ",
        view.trial ? "give --learn-when auto."
                   : "run `calibrant upgrade " + report.stream_id() + " --learn-when auto`."));
  }
  if (report.waits().due_times_missed()) {
    warnings.emplace_back(
        "Many events are still silent at their due time, so the stream waits for their outcomes "
        "instead. A due time is when the outcome is known at the latest.");
  }
  if (report.unanswered().looks_different()) {
    warnings.push_back(UnansweredWarning(report.unanswered(), view.late_outcomes));
  }
  if (const uint64_t early = report.events().timed_before_event(); early > 0) {
    warnings.push_back(Counted(early, "outcome") +
                       " had a time before the event's, and counted as immediate. Check that both "
                       "times are in the same zone and are equally exact.");
  }
  return warnings;
}

}  // namespace calibrant::cli
