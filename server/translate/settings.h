// What the table of a stream's settings is used for. The table is in settings.cc.

#ifndef CALIBRANT_SERVER_TRANSLATE_SETTINGS_H_
#define CALIBRANT_SERVER_TRANSLATE_SETTINGS_H_

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "calibrant/v1/config.pb.h"
#include "core/config.h"
#include "server/common/refusal.h"

namespace calibrant::server {

template <typename... Words>
absl::Status InvalidConfig(const Words&... words) {
  return Refusal(v1::REASON_INVALID_CONFIG, absl::StrCat(words...));
}

// Gives each setting that is left out its default, and checks it.
absl::Status ResolveSettings(v1::StreamConfig& config);

// Whether a live stream may change this field of its configuration.
bool CanChange(const google::protobuf::FieldDescriptor& field);

void CopySettingsToCore(const v1::StreamConfig& resolved, core::Config& config);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_TRANSLATE_SETTINGS_H_
