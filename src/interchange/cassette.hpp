#pragma once

#include <string>

#include "src/interchange/source_format.hpp"

// What the readers of other tools' cassettes share. Each says what its entry holds, and to_entry() does the rest.
namespace ouli::interchange {

struct CassetteEntry {
  /// Names it for warnings too. A URL that is only a path leaves the origin to --url, or unstated.
  void set_request(ImportContext& context, std::string_view its_method, std::string its_url);
  /// Throws BadEntry for anything but a number from 100 to 999.
  void set_status(const Json& code, std::string_view reason = {});

  Entry entry;  ///< with the headers, and what the format alone knows
  std::string url;
  std::string request_body;
  std::string response_body;
  ByteSource response_file;     ///< instead of `response_body`
  Headers trailers;             ///< of the response
  std::string recorded_at;      ///< without it, the time is that of a date in the heads
  bool ignores_bodies = false;  ///< its tool does by default
  Strings own_placeholders;     ///< of its tool, beside the usual ones
};

/// Mends lengths and codings, and notes what the cassette leaves open. Throws BadEntry.
Entry to_entry(CassetteEntry cassette, ImportContext& context);

/// A body as VCR, Betamax and vcrpy write it: a string, or a mapping with `string` or `base64_string`. Throws BadEntry.
std::string vcr_body(const Json& body);
/// A JSON value as the body that it was parsed from, or a string as it is.
std::string text_or_json(const Json& body);
/// Throws BadEntry.
std::string body_in_base64(const Json& text);
/// For what a tool decides as it runs, and a recording cannot hold. Throws BadEntry.
[[noreturn]] void refuse_feature(const std::string& what);

}  // namespace ouli::interchange
