#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

// The `{{...}}` parts of a stub, and what they stand for.
namespace ouli::stubs {

/// A request as the client sent it, for rules to read.
struct SentRequest {
  const RequestHead& head;
  std::string body;  ///< decoded
  bool is_json = false;
  bool is_too_long = false;  ///< then `body` is empty
};

struct TemplatePart {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::string_view name;
};

/// The first at or after `from`. Double braces around anything but a name are plain text.
std::optional<TemplatePart> next_template_part(std::string_view text, std::size_t from);

struct TemplateValue {
  std::string text;           ///< empty where the request lacks it
  std::string json = "null";  ///< the same as a JSON value of its own type
  bool is_url_encoded = false;
};

/// The values for one answer: `{{now}}` and `{{uuid}}` are the same throughout it.
class TemplateValues {
 public:
  explicit TemplateValues(const SentRequest& request) : request_(request) {}

  /// Throws Failure: invalid for an unknown name, limit where the body is needed and too long.
  TemplateValue of(std::string_view name);

 private:
  std::optional<TemplateValue> of_request(std::string_view name) const;
  const std::string& body() const;

  const SentRequest& request_;
  std::string now_;
  std::string uuid_;
};

}  // namespace ouli::stubs
