// `demo --write`: the simulated payments as a file to replay.

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/payments.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/process/console.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr int64_t kFileSeconds = 60 * 86'400;
// The longest wait is then four and a half days, inside the default window of seven.
constexpr double kZeroWaitSeconds = 3 * 86'400;
constexpr size_t kFilePieceBytes = 64 << 10;

std::string IsoTime(int64_t unix_seconds) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", absl::FromUnixSeconds(unix_seconds),
                          absl::UTCTimeZone());
}

void AppendPayment(uint64_t number, const Payment& payment, double amount, int64_t time,
                   std::optional<int64_t> outcome_time, std::string* text) {
  absl::StrAppend(text, "payment-", number, ",", IsoTime(time), ",",
                  outcome_time ? IsoTime(*outcome_time) : "");
  for (const auto& [name, value] : payment.attributes) absl::StrAppend(text, ",", value);
  absl::StrAppendFormat(text, ",%.4g,%s,%.2f\n", payment.score,
                        outcome_time ? absl::StrCat(payment.outcome) : "", amount);
}

}  // namespace

absl::Status WriteDemoFile(const DemoFlags& flags) {
  CALIBRANT_LET(file, CsvOutput::Create(PathOr(flags.write, "/dev/stdout")));
  const uint64_t events = flags.events.value_or(kDemoEvents);
  const uint64_t drift_every = flags.drift_every.value_or((events + 1) / 2);
  const double seconds_each = kFileSeconds / static_cast<double>(events);
  const int64_t now = absl::ToUnixSeconds(absl::Now());
  Payments payments(flags.seed.value_or(1));
  std::string text =
      absl::StrCat("id,time,outcome_time,", absl::StrJoin(Payments::AttributeNames(), ","),
                   ",score,outcome,amount\n");
  for (uint64_t i = 0; i < events; ++i) {
    const Payment payment = payments.Next(drift_every > 0 && i / drift_every % 2 == 1);
    const int64_t time =
        now - kFileSeconds + static_cast<int64_t>((i + payments.Uniform()) * seconds_each);
    const int64_t known = time + std::llround(payments.Wait(payment.outcome, kZeroWaitSeconds));
    AppendPayment(i + 1, payment, payments.Amount(payment.outcome), time,
                  known <= now ? std::optional(known) : std::nullopt, &text);
    if (text.size() < kFilePieceBytes) continue;
    CALIBRANT_TRY(file->Write(text));
    text.clear();
  }
  CALIBRANT_TRY(file->Write(text));
  return file->Commit();
}

}  // namespace calibrant::cli
