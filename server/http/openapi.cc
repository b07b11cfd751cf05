#include "server/http/openapi.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "nlohmann/json.hpp"
#include "server/http/json_values.h"

namespace calibrant::server {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using Json = nlohmann::json;

// The API's descriptors with their comments, which the generated classes do not keep.
constexpr unsigned char kDescribedApi[] = {
#include "server/http/described_api.inc"
};

std::string CommentOf(const auto& declaration) {
  google::protobuf::SourceLocation place;
  declaration.GetSourceLocation(&place);
  return absl::StrReplaceAll(absl::StripAsciiWhitespace(place.leading_comments),
                             {{"\n\n ", "\n\n"}, {"\n ", " "}});
}

// Such as StreamConfigMode for calibrant.v1.StreamConfig.Mode.
std::string SchemaName(const auto& type) {
  return absl::StrReplaceAll(type.full_name().substr(type.file()->package().size()), {{".", ""}});
}

Json Typed(const char* type, const std::string& format = "") {
  Json schema;
  schema["type"] = type;
  if (!format.empty()) schema["format"] = format;
  return schema;
}

Json Reference(const std::string& name) {
  Json schema;
  schema["$ref"] = "#/components/schemas/" + name;
  return schema;
}

Json Content(const std::string& description, Json schema) {
  Json content;
  content["description"] = description;
  content["content"]["application/json"]["schema"] = std::move(schema);
  return content;
}

// Collects the schemas of the types that its operations use.
class Document {
 public:
  Document() : root_(Json::parse(kFixedParts)) { root_["info"]["version"] = CALIBRANT_VERSION; }

  void Add(const google::protobuf::MethodDescriptor& rpc, const HttpRoute& route) {
    Json& operation = root_["paths"][route.path][absl::AsciiStrToLower(route.verb)];
    operation["operationId"] = rpc.name();
    operation["summary"] = CommentOf(rpc);
    operation["tags"].push_back("streams");
    const Descriptor& request = *rpc.input_type();
    for (int i = 0; i < request.field_count(); ++i) {
      const FieldDescriptor& field = *request.field(i);
      if (field.name() == "stream_id" || field.name() == "update_mask" || !route.TakesBody()) {
        operation["parameters"].push_back(Parameter(field, route));
      }
    }
    if (route.TakesBody() && request.field_count() > 1) {
      operation["requestBody"] = Content(CommentOf(request), SchemaOf(request));
      operation["requestBody"]["required"] = true;
    }
    const Descriptor& response = *rpc.output_type();
    operation["responses"]["200"] = Content(CommentOf(response), SchemaOf(response));
    operation["responses"]["default"] = Content("A refusal.", Reference("Refusal"));
  }

  std::string Text() const { return root_.dump(/*indent=*/1) + "\n"; }

 private:
  static constexpr char kFixedParts[] = R"({
    "openapi": "3.0.3",
    "info": {
      "title": "Calibrant",
      "description": "Keeps a model's probabilities calibrated on every group of its traffic, live. Retry a 503 or a 504 with the same ids. A 64-bit whole number is a string. A double that is not finite is the string NaN, Infinity or -Infinity."
    },
    "security": [{}, {"token": []}],
    "paths": {"/healthz": {"get": {
      "operationId": "Health", "summary": "Says whether the server is serving.",
      "tags": ["server"], "security": [],
      "responses": {
        "200": {"description": "It is serving.", "content": {"application/json": {"schema": {
          "type": "object", "properties": {"status": {"type": "string"}}}}}},
        "default": {"description": "It is not.", "content": {"application/json": {"schema": {
          "$ref": "#/components/schemas/Refusal"}}}}
      }
    }}},
    "components": {
      "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
      "schemas": {"Refusal": {"type": "object", "required": ["error"], "properties": {"error": {
        "type": "object", "required": ["code", "message", "reason"],
        "properties": {
          "code": {"type": "integer", "description": "The HTTP status."},
          "message": {"type": "string", "description": "What is wrong, for people."},
          "reason": {"type": "string", "description": "A stable name, such as STREAM_NOT_FOUND."}
        }
      }}}}
    }
  })";

  Json Parameter(const FieldDescriptor& field, const HttpRoute& route) {
    const bool is_stream = field.name() == "stream_id";
    const bool in_path = is_stream && route.has_id;
    Json parameter;
    parameter["name"] = in_path ? "id" : field.name();
    parameter["in"] = in_path ? "path" : "query";
    parameter["required"] = is_stream;
    parameter["description"] = CommentOf(field);
    parameter["schema"] = SchemaOfOne(field);
    return parameter;
  }

  Json SchemaOf(const Descriptor& type) {
    Json& schema = root_["components"]["schemas"][SchemaName(type)];
    if (schema.is_null()) {
      schema = Typed("object");
      schema["description"] = CommentOf(type);
      for (int i = 0; i < type.field_count(); ++i) {
        schema["properties"][type.field(i)->json_name()] = SchemaOf(*type.field(i));
      }
    }
    return Reference(SchemaName(type));
  }

  Json SchemaOf(const google::protobuf::EnumDescriptor& type) {
    Json schema = Typed("string");
    std::string description = CommentOf(type) + "\n";
    for (int i = 0; i < type.value_count(); ++i) {
      schema["enum"].push_back(type.value(i)->name());
      absl::StrAppend(&description, "\n- ", type.value(i)->name(), ": ", CommentOf(*type.value(i)));
    }
    schema["description"] = description;
    root_["components"]["schemas"][SchemaName(type)] = std::move(schema);
    return Reference(SchemaName(type));
  }

  Json SchemaOf(const FieldDescriptor& field) {
    Json schema;
    if (field.is_map()) {
      schema = Typed("object");
      schema["additionalProperties"] = SchemaOfOne(*field.message_type()->map_value());
    } else if (field.is_repeated()) {
      schema = Typed("array");
      schema["items"] = SchemaOfOne(field);
    } else if (Json one = SchemaOfOne(field); one.contains("$ref")) {
      // Whatever stands beside a reference is ignored.
      schema["allOf"].push_back(std::move(one));
    } else {
      schema = std::move(one);
    }
    schema["description"] = CommentOf(field);
    return schema;
  }

  Json SchemaOfOne(const FieldDescriptor& field) {
    switch (field.cpp_type()) {
      case FieldDescriptor::CPPTYPE_BOOL:
        return Typed("boolean");
      case FieldDescriptor::CPPTYPE_INT32:
        return Typed("integer", "int32");
      case FieldDescriptor::CPPTYPE_UINT32:
        return Typed("integer", "int64");  // OpenAPI has no unsigned format.
      case FieldDescriptor::CPPTYPE_INT64:
      case FieldDescriptor::CPPTYPE_UINT64:
        return Typed("string", field.cpp_type_name());
      case FieldDescriptor::CPPTYPE_DOUBLE:
      case FieldDescriptor::CPPTYPE_FLOAT:
        return Typed("number", field.cpp_type_name());
      case FieldDescriptor::CPPTYPE_STRING:
        return Typed("string", field.type() == FieldDescriptor::TYPE_BYTES ? "byte" : "");
      case FieldDescriptor::CPPTYPE_ENUM:
        return SchemaOf(*field.enum_type());
      case FieldDescriptor::CPPTYPE_MESSAGE:
        break;
    }
    if (IsObject(field)) return SchemaOf(*field.message_type());
    const auto kind = field.message_type()->well_known_type();
    Json schema = Typed("string", kind == Descriptor::WELLKNOWNTYPE_TIMESTAMP ? "date-time" : "");
    if (kind == Descriptor::WELLKNOWNTYPE_DURATION) {
      schema["pattern"] = R"(^-?[0-9]+(\.[0-9]{1,9})?s$)";
      schema["example"] = "3600s";
    }
    return schema;
  }

  Json root_;
};

}  // namespace

std::string OpenApiDocument(const std::vector<std::pair<std::string, HttpRoute>>& routes) {
  google::protobuf::FileDescriptorSet files;
  files.ParseFromArray(kDescribedApi, sizeof kDescribedApi);
  google::protobuf::DescriptorPool pool;
  for (const auto& file : files.file()) pool.BuildFile(file);
  const auto& service = *pool.FindServiceByName("calibrant.v1.CalibrationService");
  Document document;
  for (const auto& [name, route] : routes) document.Add(*service.FindMethodByName(name), route);
  return document.Text();
}

}  // namespace calibrant::server
