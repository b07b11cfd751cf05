#include "client/cli/report/json.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "google/protobuf/descriptor.h"
#include "google/protobuf/message.h"
#include "google/protobuf/util/json_util.h"

namespace calibrant::cli {
namespace {

using google::protobuf::FieldDescriptor;

// The value of a field, or of its element `index` if it is repeated.
std::string FieldValue(const google::protobuf::Message& message, const FieldDescriptor* field,
                       int index) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const auto get = [&](auto single, auto repeated) -> decltype(auto) {
    return field->is_repeated() ? (reflection.*repeated)(message, field, index)
                                : (reflection.*single)(message, field);
  };
  using R = google::protobuf::Reflection;
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL:
      return get(&R::GetBool, &R::GetRepeatedBool) ? "true" : "false";
    case FieldDescriptor::CPPTYPE_INT32:
      return std::to_string(get(&R::GetInt32, &R::GetRepeatedInt32));
    case FieldDescriptor::CPPTYPE_UINT32:
      return std::to_string(get(&R::GetUInt32, &R::GetRepeatedUInt32));
    case FieldDescriptor::CPPTYPE_INT64:
      return std::to_string(get(&R::GetInt64, &R::GetRepeatedInt64));
    case FieldDescriptor::CPPTYPE_UINT64: {
      const uint64_t number = get(&R::GetUInt64, &R::GetRepeatedUInt64);
      return number >> 53 == 0 ? std::to_string(number) : JsonString(std::to_string(number));
    }
    case FieldDescriptor::CPPTYPE_FLOAT:
      return JsonNumber(get(&R::GetFloat, &R::GetRepeatedFloat));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return JsonNumber(get(&R::GetDouble, &R::GetRepeatedDouble));
    case FieldDescriptor::CPPTYPE_ENUM:
      return JsonString(get(&R::GetEnum, &R::GetRepeatedEnum)->name());
    case FieldDescriptor::CPPTYPE_STRING:
      return JsonString(get(&R::GetString, &R::GetRepeatedString));
    case FieldDescriptor::CPPTYPE_MESSAGE:
      break;
  }
  return ToJson(field->is_repeated() ? reflection.GetRepeatedMessage(message, field, index)
                                     : reflection.GetMessage(message, field));
}

std::string WholeField(const google::protobuf::Message& message, const FieldDescriptor* field) {
  if (!field->is_repeated()) return FieldValue(message, field, 0);
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<std::string> items(reflection.FieldSize(message, field));
  for (size_t i = 0; i < items.size(); ++i) {
    if (field->is_map()) {
      const auto& entry = reflection.GetRepeatedMessage(message, field, i);
      items[i] = FieldValue(entry, field->message_type()->map_key(), 0) + ":" +
                 FieldValue(entry, field->message_type()->map_value(), 0);
    } else {
      items[i] = FieldValue(message, field, i);
    }
  }
  if (!field->is_map()) return JsonArray(items);
  std::ranges::sort(items);
  return absl::StrFormat("{%s}", absl::StrJoin(items, ","));
}

}  // namespace

std::string JsonString(std::string_view text) {
  std::string json = "\"";
  while (!text.empty()) {
    char32_t character = 0;
    const size_t size = DecodeUtf8(text, &character);
    if (size == 0 || IsControl(character)) {
      absl::StrAppendFormat(&json, "\\u%04x", size == 0 ? 0xFFFD : uint32_t{character});
    } else {
      if (character == '"' || character == '\\') json += '\\';
      json += text.substr(0, size);
    }
    text.remove_prefix(std::max<size_t>(size, 1));
  }
  return json + "\"";
}

std::string JsonNumber(double number) {
  return std::isfinite(number) ? FormatNumber(number) : "null";
}

std::string JsonObject(const std::vector<std::pair<std::string, std::string>>& members) {
  std::string json = "{";
  for (const auto& [name, value] : members) {
    json.append(json.size() > 1 ? "," : "").append(JsonString(name)).append(":").append(value);
  }
  return json + "}";
}

std::string JsonArray(const std::vector<std::string>& items) {
  return absl::StrFormat("[%s]", absl::StrJoin(items, ","));
}

std::string ToJson(const google::protobuf::Message& message) {
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  if (type.well_known_type() != google::protobuf::Descriptor::WELLKNOWNTYPE_UNSPECIFIED) {
    std::string json;
    return google::protobuf::util::MessageToJsonString(message, &json).ok() ? json : "null";
  }
  std::vector<std::pair<std::string, std::string>> members;
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (field->has_presence() && !message.GetReflection()->HasField(message, field)) continue;
    members.emplace_back(field->name(), WholeField(message, field));
  }
  return JsonObject(members);
}

std::string Indented(std::string_view json) {
  std::string text;
  size_t depth = 0;
  bool in_string = false;
  const auto new_line = [&] { text.append("\n").append(2 * depth, ' '); };
  for (size_t i = 0; i < json.size(); ++i) {
    const char c = json[i];
    if (!in_string && (c == '}' || c == ']')) {
      --depth;
      new_line();
    }
    text += c;
    if (c == '"') in_string = !in_string;
    if (in_string) {
      if (c == '\\') text += json[++i];
    } else if (json.substr(i, 2) == "{}" || json.substr(i, 2) == "[]") {
      text += json[++i];
    } else if (c == '{' || c == '[' || c == ',') {
      depth += c == ',' ? 0 : 1;
      new_line();
    } else if (c == ':') {
      text += ' ';
    }
  }
  return text + "\n";
}

}  // namespace calibrant::cli
