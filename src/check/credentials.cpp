#include "src/check/credentials.hpp"

#include <functional>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/lifetimes/tokens.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"
#include "src/settings/values.hpp"
#include "src/text/json.hpp"

namespace ouli::check {
namespace {

/// The credential for a name; null where none was given.
using CredentialFinder = std::function<const std::string*(std::string_view name)>;
using Spelling = std::string (*)(std::string_view value);

std::string verbatim(std::string_view value) { return std::string(value); }

std::string in_query(std::string_view value) { return percent_encoded(value); }
std::string in_path(std::string_view value) { return percent_encoded(value, unreserved.with(":@/=+")); }

void fill_text(std::string& text, std::string_view name, Spelling spell, const CredentialFinder& lookup) {
  if (!holds_placeholder(text)) return;
  const std::string* value = lookup(name);
  if (!value) return;
  // Of a JWT only the signature is a placeholder, but the credential replaces it whole.
  text = lifetimes::with_tokens(text, [](std::string_view) { return std::string(placeholder); }).value_or(text);
  text = *with_placeholders(text, [&](std::string_view, std::string_view) { return spell(*value); });
}

void fill_pairs(std::string& text, const CredentialFinder& lookup) {
  if (!holds_placeholder(text)) return;
  Strings pairs;
  for (const std::string_view pair : split_list(text, '&')) {
    fill_text(pairs.emplace_back(pair), percent_decode(pair.substr(0, pair.find('='))), in_query, lookup);
  }
  text = joined(pairs, "&");
}

void fill_json(Json& value, std::string_view name, const CredentialFinder& lookup) {
  if (value.is(Json::Type::string)) fill_text(value.text, name, verbatim, lookup);
  for (Json& item : value.items) fill_json(item, value.is(Json::Type::object) ? item.key : name, lookup);
}

/// The XML element or multipart field whose content starts where `before` ends.
std::string_view name_before(std::string_view before) {
  if (before.ends_with('>')) {
    before.remove_suffix(1);
  } else if (const std::size_t at = before.rfind(" name=\"");
             at != std::string_view::npos && before.ends_with("\r\n\r\n")) {
    before.remove_prefix(at + 7);
    return before.substr(0, before.find('"'));
  } else {
    return "body";
  }
  const std::size_t start = token_bytes.run_start(before, before.size(), before.size());
  return start > 0 && (before[start - 1] == '<' || before[start - 1] == ':') ? before.substr(start) : "body";
}

void fill_body(std::string& body, const formats::Format& format, const CredentialFinder& lookup) {
  if (!holds_placeholder(body)) return;
  if (std::optional<Json> json = parse_json(body)) {
    fill_json(*json, "body", lookup);
    body = compact_json(*json);
    return;
  }
  if (&format == &formats::form) return fill_pairs(body, lookup);
  body = *with_placeholders(body, [&](std::string_view before, std::string_view /*stand_in*/) {
    std::string field(placeholder);
    fill_text(field, name_before(before), &format == &formats::xml ? markup_escaped : verbatim, lookup);
    return field;
  });
}

/// A value that starts with the recorded scheme is the whole header; `user:password` is encoded for Basic.
void fill_header(Header& header, const CredentialFinder& lookup) {
  const std::size_t at = header.value.find(placeholder);
  if (at == std::string::npos) return;
  const std::string* value = lookup(header.name);
  if (!value) return;
  if (value->find_first_of("\r\n") != std::string::npos) {
    reject("--credential: the value for the header " + in_quotes(header.name) + " holds a line break");
  }
  const std::string scheme = header.value.substr(0, at);
  if (scheme.ends_with(' ') && istarts_with(*value, scheme)) {
    header.value = *value;
  } else if (iequals(scheme, "Basic ") && value->find(':') != std::string::npos) {
    header.value = scheme + to_base64(*value);
  } else {
    fill_text(header.value, header.name, verbatim, lookup);
  }
}

/// A browser sends many cookies that do not matter, so one credential is enough, and the others are left out.
bool fill_cookies(Header& header, const CredentialFinder& lookup) {
  if (lookup("Cookie")) {
    header.value = placeholder;
    fill_header(header, lookup);
    return true;
  }
  Strings cookies;
  bool filled = false;
  for (const std::string_view cookie : split_list(header.value, ';')) {
    Header field{std::string(cookie.substr(0, cookie.find('='))), std::string(cookie)};
    fill_header(field, lookup);
    filled = filled || field.value != cookie;
    if (!holds_placeholder(field.value)) cookies.push_back(std::move(field.value));
  }
  header.value = joined(cookies, "; ");
  return filled;
}

}  // namespace

Credentials::Credentials(const Strings& arguments) {
  for (const std::string& argument : arguments) {
    const std::size_t equals = argument.rfind('=');
    const std::string field = argument.substr(0, equals);
    const std::size_t at = field.find('@');
    // Whatever was given in place of a variable's name may be the secret itself, so no message repeats it.
    if (equals == std::string::npos || field.empty() || at == 0) {
      reject("--credential: expected NAME=VARIABLE or NAME@HOST_GLOB=VARIABLE");
    }
    const std::optional<std::string> value = variable(argument.substr(equals + 1));
    if (!value || trim(*value).empty()) {
      reject("--credential: the variable for " + in_quotes(field.substr(0, field.find('='))) +
             " is not set; give the name of a variable, not its value");
    }
    credentials_.push_back({field.substr(0, at), at == std::string::npos ? "" : parse_host_glob(field.substr(at + 1)),
                            std::string(trim(*value))});
  }
  std::stable_partition(credentials_.begin(), credentials_.end(),
                        [](const Credential& credential) { return !credential.host_glob.empty(); });
}

const std::string* Credentials::value_for(std::string_view name, const RequestHead& request) {
  for (Credential& credential : credentials_) {
    if (!redact::same_name(name, credential.name)) continue;
    if (!credential.host_glob.empty()) {
      if (host_fits(credential.host_glob, request.host, request.port)) return &credential.value;
      continue;
    }
    const std::string host = authority_of(request);
    if (credential.wanted_by.empty()) credential.wanted_by = host;
    if (credential.wanted_by != host) {
      reject("--credential: both " + credential.wanted_by + " and " + host + " want " + in_quotes(credential.name) +
             "; say which may have it, as " + credential.name + '@' + host + "=VARIABLE");
    }
    return &credential.value;
  }
  return nullptr;
}

std::set<std::string> Credentials::fill(ReadyRequest& request) {
  RequestHead& head = request.head;
  std::set<std::string> missing;
  const CredentialFinder wanted = [&](std::string_view name) { return value_for(name, head); };
  const CredentialFinder needed = [&](std::string_view name) {
    const std::string* value = wanted(name);
    if (!value) missing.emplace(name);
    return value;
  };

  for (Header& header : head.headers) {
    if (!iequals(header.name, "cookie")) {
      fill_header(header, iequals(header.name, "referer") ? wanted : needed);
    } else if (holds_placeholder(header.value) && !fill_cookies(header, wanted)) {
      missing.emplace("Cookie");
    }
  }
  if (holds_placeholder(head.target)) {
    std::string path(path_of(head.target));
    std::string query(query_of(head.target));
    fill_text(path, "path", in_path, needed);
    fill_pairs(query, needed);
    head.target = query.empty() ? path : path + '?' + query;
  }
  fill_body(request.body, formats::format_of(head.headers), needed);
  return missing;
}

Strings Credentials::values() const {
  Strings values;
  for (const Credential& credential : credentials_) {
    values.push_back(credential.value);
    if (istarts_with(credential.value, "Bearer ")) values.push_back(credential.value.substr(7));
  }
  return values;
}

}  // namespace ouli::check
