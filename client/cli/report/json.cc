#include "client/cli/report/json.h"

#include <cmath>
#include <cstdint>
#include <map>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"
#include "google/protobuf/descriptor.h"
#include "google/protobuf/message.h"
#include "google/protobuf/util/json_util.h"

namespace calibrant::cli {
namespace {

using google::protobuf::FieldDescriptor;

// The value of a field, or of its element `index` if it is repeated.
Json FieldValue(const google::protobuf::Message& message, const FieldDescriptor* field, int index) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const auto get = [&](auto single, auto repeated) -> decltype(auto) {
    return field->is_repeated() ? (reflection.*repeated)(message, field, index)
                                : (reflection.*single)(message, field);
  };
  using R = google::protobuf::Reflection;
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL:
      return get(&R::GetBool, &R::GetRepeatedBool);
    case FieldDescriptor::CPPTYPE_INT32:
      return get(&R::GetInt32, &R::GetRepeatedInt32);
    case FieldDescriptor::CPPTYPE_UINT32:
      return get(&R::GetUInt32, &R::GetRepeatedUInt32);
    case FieldDescriptor::CPPTYPE_INT64:
      return get(&R::GetInt64, &R::GetRepeatedInt64);
    case FieldDescriptor::CPPTYPE_UINT64: {
      const uint64_t number = get(&R::GetUInt64, &R::GetRepeatedUInt64);
      return number >> 53 == 0 ? Json(number) : Json(std::to_string(number));
    }
    case FieldDescriptor::CPPTYPE_FLOAT:
      return JsonNumber(get(&R::GetFloat, &R::GetRepeatedFloat));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return JsonNumber(get(&R::GetDouble, &R::GetRepeatedDouble));
    case FieldDescriptor::CPPTYPE_ENUM:
      return get(&R::GetEnum, &R::GetRepeatedEnum)->name();
    case FieldDescriptor::CPPTYPE_STRING:
      return get(&R::GetString, &R::GetRepeatedString);
    case FieldDescriptor::CPPTYPE_MESSAGE:
      break;
  }
  return ToJson(field->is_repeated() ? reflection.GetRepeatedMessage(message, field, index)
                                     : reflection.GetMessage(message, field));
}

Json WholeField(const google::protobuf::Message& message, const FieldDescriptor* field) {
  if (!field->is_repeated()) return FieldValue(message, field, 0);
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const int size = reflection.FieldSize(message, field);
  if (!field->is_map()) {
    Json items = Json::array();
    for (int i = 0; i < size; ++i) items.push_back(FieldValue(message, field, i));
    return items;
  }
  std::map<std::string, Json> sorted;
  for (int i = 0; i < size; ++i) {
    const auto& entry = reflection.GetRepeatedMessage(message, field, i);
    const Json key = FieldValue(entry, field->message_type()->map_key(), 0);
    sorted[key.is_string() ? key.get<std::string>() : key.dump()] =
        FieldValue(entry, field->message_type()->map_value(), 0);
  }
  return sorted;
}

// The library escapes only the controls below a space, and a terminal obeys others too.
std::string DumpPrintably(const Json& json, int indent) {
  const std::string text =
      json.dump(indent, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
  std::string printable;
  std::string_view rest = text;
  char32_t character = 0;
  while (const size_t size = DecodeUtf8(rest, &character)) {
    if (character > ' ' && IsControl(character)) {
      absl::StrAppendFormat(&printable, "\\u%04x", uint32_t{character});
    } else {
      printable += rest.substr(0, size);
    }
    rest.remove_prefix(size);
  }
  return printable;
}

}  // namespace

Json JsonNumber(double number) {
  const bool whole = std::abs(number) < 0x1p53 && number == std::floor(number);
  return whole ? Json(static_cast<int64_t>(number)) : Json(number);
}

Json ToJson(const google::protobuf::Message& message) {
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  if (type.well_known_type() != google::protobuf::Descriptor::WELLKNOWNTYPE_UNSPECIFIED) {
    std::string text;
    if (!google::protobuf::util::MessageToJsonString(message, &text).ok()) return nullptr;
    return Json::parse(text);
  }
  Json members = Json::object();
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (field->has_presence() && !message.GetReflection()->HasField(message, field)) continue;
    members[field->name()] = WholeField(message, field);
  }
  return members;
}

std::string OneLine(const Json& json) { return DumpPrintably(json, /*indent=*/-1); }

std::string Indented(const Json& json) { return DumpPrintably(json, /*indent=*/2) + "\n"; }

}  // namespace calibrant::cli
