// Checks the data directory of a server that is not running, and saves what can be saved of it.

#ifndef CALIBRANT_SERVER_STREAMS_INSPECTION_H_
#define CALIBRANT_SERVER_STREAMS_INSPECTION_H_

#include <cstdint>
#include <functional>
#include <string>

#include "absl/status/status.h"
#include "server/streams/options.h"

namespace calibrant::server {

struct Diagnosis {
  enum class Kind : uint8_t {
    kDamagedFile,  // It has no stream.
    kLostChanges,  // Nor has this: whole streams may be missing, or deleted ones be back.
    kSound,        // In a salvage, it is saved whole.
    kDamaged,      // Only where nothing is saved.
    kPartlySaved,
    kLost,
    kCaution,  // It has no stream, and nothing is known to be lost.
  };

  Kind kind = Kind::kSound;
  std::string stream_id;
  std::string detail;
};

using DiagnosisSink = std::function<void(const Diagnosis&)>;

// Neither changes `directory`. They fail only if they cannot do their work, and not for damage.
absl::Status VerifyDirectory(const std::string& directory, const ServiceOptions& options,
                             const DiagnosisSink& report);
absl::Status SalvageDirectory(const std::string& directory, const std::string& destination,
                              const ServiceOptions& options, const DiagnosisSink& report);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_INSPECTION_H_
