#include "client/cli/commands/settings.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/cli/report/json.h"
#include "client/cli/text/text.h"
#include "google/protobuf/util/json_util.h"
#include "google/protobuf/util/time_util.h"
#include "proto/text/duration.h"

namespace calibrant::cli {
namespace {

using SettingField = google::protobuf::FieldDescriptor;

bool IsDuration(const SettingField& field) {
  return field.message_type() == google::protobuf::Duration::descriptor();
}

std::vector<const SettingField*> SingleValuedFields() {
  std::vector<const SettingField*> fields;
  const google::protobuf::Descriptor& type = *v1::StreamConfig::descriptor();
  for (int i = 0; i < type.field_count(); ++i) {
    const SettingField& field = *type.field(i);
    if (!field.is_repeated() && (field.message_type() == nullptr || IsDuration(field))) {
      fields.push_back(&field);
    }
  }
  return fields;
}

// The value as Protobuf's JSON has it, which takes a number in a string too. Empty if it is wrong.
std::optional<Json> SettingAsJson(const SettingField& field, const std::string& value) {
  if (IsDuration(field)) {
    const auto duration = ParseDuration(value);
    if (!duration) return std::nullopt;
    return ToJson(ToProto(*duration));
  }
  if (const google::protobuf::EnumDescriptor* type = field.enum_type()) {
    for (int i = 0; i < type->value_count(); ++i) {
      const auto& choice = *type->value(i);
      if (value == WordFor(choice) || value == choice.name()) return Json(choice.name());
    }
    return std::nullopt;
  }
  return Json(value);
}

std::string SettingAsText(const SettingField& field, const v1::StreamConfig& config) {
  const google::protobuf::Reflection& reflection = *v1::StreamConfig::GetReflection();
  if (field.enum_type() != nullptr) return WordFor(*reflection.GetEnum(config, &field));
  if (IsDuration(field)) {
    return DurationText(
        static_cast<const google::protobuf::Duration&>(reflection.GetMessage(config, &field)));
  }
  const Json value = ToJson(config).at(field.name());
  return value.is_string() ? value.get<std::string>() : OneLine(value);
}

}  // namespace

absl::Status SetSetting(const std::string& name, const std::string& value,
                        v1::StreamConfig* config) {
  std::vector<std::string> names;
  for (const SettingField* field : SingleValuedFields()) {
    names.push_back(field->name());
    if (field->name() != absl::StrReplaceAll(name, {{"-", "_"}})) continue;
    const std::optional<Json> json = SettingAsJson(*field, value);
    v1::StreamConfig parsed;
    if (!json ||
        !google::protobuf::util::JsonStringToMessage(OneLine({{field->name(), *json}}), &parsed)
             .ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat(Quoted(value), " is not a value of ", field->name()));
    }
    v1::StreamConfig::GetReflection()->SwapFields(config, &parsed, {field});
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("no setting with a single value is named ", Quoted(name), ". Did you mean ",
                   Quoted(Nearest(name, names)), "? The others go in --config"));
}

std::vector<std::pair<std::string, std::string>> LabelledSettings(const v1::StreamConfig& config) {
  std::vector<std::pair<std::string, std::string>> settings;
  for (const SettingField* field : SingleValuedFields()) {
    if (!v1::StreamConfig::GetReflection()->HasField(config, field)) continue;
    std::string label = absl::StrReplaceAll(field->name(), {{"_", " "}});
    label[0] = absl::ascii_toupper(label[0]);
    settings.emplace_back(label, SettingAsText(*field, config));
  }
  return settings;
}

std::string WordFor(const google::protobuf::EnumValueDescriptor& value) {
  // Every enum begins with PREFIX_UNSPECIFIED.
  const std::string& first = value.type()->value(0)->name();
  const std::string prefix = first.substr(0, first.rfind('_') + 1);
  return absl::AsciiStrToLower(absl::StrReplaceAll(value.name(), {{prefix, ""}, {"_", "-"}}));
}

google::protobuf::Duration ToProto(std::chrono::milliseconds duration) {
  return google::protobuf::util::TimeUtil::MillisecondsToDuration(duration.count());
}

std::string DurationText(const google::protobuf::Duration& duration) {
  return FormatDuration(std::chrono::milliseconds(
      google::protobuf::util::TimeUtil::DurationToMilliseconds(duration)));
}

}  // namespace calibrant::cli
