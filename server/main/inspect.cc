#include "server/main/inspect.h"

#include <spdlog/spdlog.h>

#include <array>
#include <csignal>
#include <iostream>

#include "server/common/refusal.h"
#include "server/streams/inspection.h"

namespace calibrant::server {
namespace {

constexpr int kExitDamaged = 3;

// By Diagnosis::Kind.
constexpr std::array kDiagnosisLabels = {"bad file", "warning", "sound",  "damaged",
                                         "partial",  "lost",    "warning"};

class DiagnosisPrinter {
 public:
  void Print(const Diagnosis& diagnosis) {
    const auto kind = static_cast<size_t>(diagnosis.kind);
    ++counts_.at(kind);
    const bool both = !diagnosis.stream_id.empty() && !diagnosis.detail.empty();
    std::cout << fmt::format("{:<9}", kDiagnosisLabels.at(kind))
              << EscapeForLog(diagnosis.stream_id + (both ? ": " : "") + diagnosis.detail,
                              LogFormat::kText)
              << '\n'
              << std::flush;
  }

  int FinishVerifying() const {
    const size_t damaged = count(Kind::kDamaged);
    const size_t files = count(Kind::kDamagedFile);
    std::cout << fmt::format("Streams that are sound: {} of {}. Files that are not: {}.\n",
                             count(Kind::kSound), count(Kind::kSound) + damaged, files);
    if (damaged + files == 0) return 0;
    std::cout << "Restore a backup, or save what is left with --salvage DIR.\n";
    return kExitDamaged;
  }

  int FinishSalvaging(const std::string& destination) const {
    const size_t hurt = count(Kind::kPartlySaved) + count(Kind::kLost);
    std::cout << fmt::format("Streams saved to {}: {} whole and {} in part, of {}.\n",
                             EscapeForLog(destination, LogFormat::kText), count(Kind::kSound),
                             count(Kind::kPartlySaved), count(Kind::kSound) + hurt);
    return hurt + count(Kind::kLostChanges) == 0 ? 0 : kExitDamaged;
  }

 private:
  using Kind = Diagnosis::Kind;

  size_t count(Kind kind) const { return counts_.at(static_cast<size_t>(kind)); }

  std::array<size_t, kDiagnosisLabels.size()> counts_{};
};

}  // namespace

int RunInspection(const Flags& flags) {
  if (flags.in_memory || !flags.cluster.brokers.empty() || flags.check_config) {
    spdlog::error(
        "--verify and --salvage read the --data-dir of a single server, and do not go with "
        "--in-memory, --kafka-brokers or --check-config");
    return 2;
  }
  // A reader that leaves early, or a limit on the size of files, must not cut a salvage short
  // unseen.
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
  DiagnosisPrinter printer;
  const DiagnosisSink print = [&](const Diagnosis& diagnosis) { printer.Print(diagnosis); };
  const std::string& destination = flags.salvage_dir;
  const absl::Status status =
      destination.empty() ? VerifyDirectory(flags.data_dir, flags.service, print)
                          : SalvageDirectory(flags.data_dir, destination, flags.service, print);
  if (status.ok())
    return destination.empty() ? printer.FinishVerifying() : printer.FinishSalvaging(destination);
  spdlog::error("{}", MessageOf(status));
  return 1;
}

}  // namespace calibrant::server
