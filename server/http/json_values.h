// Single values in Protobuf's JSON form, whether from a body or from a query.

#ifndef CALIBRANT_SERVER_HTTP_JSON_VALUES_H_
#define CALIBRANT_SERVER_HTTP_JSON_VALUES_H_

#include <google/protobuf/message.h>

#include <cstdint>
#include <string>
#include <string_view>

namespace calibrant::server {

// The field with this name in either spelling, or null.
const google::protobuf::FieldDescriptor* FindField(const google::protobuf::Descriptor& type,
                                                   std::string_view name);

// For a refusal of `name`, which is none of them.
std::string NoSuchField(const google::protobuf::Descriptor& type, std::string_view name);

// Whether one value of the field is a JSON object. A time, a duration and a mask are strings.
bool IsObject(const google::protobuf::FieldDescriptor& field);

// What one value of the field must be, such as "a number".
std::string ExpectedOf(const google::protobuf::FieldDescriptor& field);

// Sets a field, or adds to it if it is repeated. Each method says whether the value fits.
class FieldSetter {
 public:
  FieldSetter(google::protobuf::Message* message, const google::protobuf::FieldDescriptor* field)
      : message_(message), reflection_(message->GetReflection()), field_(field) {}

  bool Flag(bool value) const;
  bool Whole(bool negative, uint64_t magnitude) const;
  bool Number(double value) const;
  bool Text(const std::string& text) const;

  // The message that the field holds, or a new one at the end of its list.
  google::protobuf::Message* Inner() const;

 private:
  template <typename Setter, typename Value>
  bool Put(Setter set, Setter add, const Value& value) const {
    (reflection_->*(field_->is_repeated() ? add : set))(message_, field_, value);
    return true;
  }

  bool NumberInText(std::string_view text) const;
  bool WellKnown(const std::string& text) const;

  google::protobuf::Message* message_;
  const google::protobuf::Reflection* reflection_;
  const google::protobuf::FieldDescriptor* field_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_JSON_VALUES_H_
