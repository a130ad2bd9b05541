#include "src/isolate/names.hpp"

#include <arpa/inet.h>
#include <arpa/nameser.h>
#include <resolv.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/error.hpp"
#include "proxy/net/resolver.hpp"

namespace ouli::isolate {
namespace {

constexpr unsigned service_binding = 64;
constexpr unsigned https_binding = 65;
constexpr std::size_t most_addresses = 8;  // so that an answer fits 512 bytes
constexpr unsigned seconds_to_live = 60;

const unsigned char* octets(std::string_view bytes) { return reinterpret_cast<const unsigned char*>(bytes.data()); }

std::string two_bytes(std::size_t number) { return {static_cast<char>(number >> 8), static_cast<char>(number)}; }

std::string reply_to(std::string_view head_and_question, int code, const Strings& addresses = {}) {
  constexpr unsigned recursive_answer = 0x8180;
  std::string reply(head_and_question.substr(0, 2));
  reply += two_bytes(recursive_answer | static_cast<unsigned>(code)) + two_bytes(1) + two_bytes(addresses.size());
  reply.append(4, '\0').append(head_and_question.substr(NS_HFIXEDSZ));
  for (const std::string& address : addresses) {
    const bool is_v6 = address.find(':') != std::string::npos;
    std::string raw(is_v6 ? NS_IN6ADDRSZ : NS_INADDRSZ, '\0');
    inet_pton(is_v6 ? AF_INET6 : AF_INET, address.c_str(), raw.data());
    const std::string name_of_question = two_bytes(NS_CMPRSFLGS << 8 | NS_HFIXEDSZ);
    reply += name_of_question + two_bytes(is_v6 ? ns_t_aaaa : ns_t_a) + two_bytes(ns_c_in) + two_bytes(0);
    reply += two_bytes(seconds_to_live) + two_bytes(raw.size()) + raw;
  }
  return reply;
}

/// Empty where no name server answers.
std::string ask_real_server(std::string_view query) {
  struct __res_state resolver{};
  if (res_ninit(&resolver) != 0) return {};
  std::string reply(NS_MAXMSG, '\0');
  const int size = res_nsend(&resolver, octets(query), static_cast<int>(query.size()),
                             reinterpret_cast<unsigned char*>(reply.data()), NS_MAXMSG);
  res_nclose(&resolver);
  reply.resize(static_cast<std::size_t>(std::clamp(size, 0, NS_MAXMSG)));
  return reply;
}

Strings read_search_domains() {
  struct __res_state resolver{};
  Strings domains;
  if (res_ninit(&resolver) != 0) return domains;
  for (char** domain = resolver.dnsrch; *domain != nullptr; ++domain) domains.push_back(to_lower(*domain));
  res_nclose(&resolver);
  return domains;
}

}  // namespace

struct NameService::Question {
  std::string name;
  unsigned type = 0;
  std::string_view bytes;  ///< of the query, up to the question's end

  bool is_for_address() const { return type == ns_t_a || type == ns_t_aaaa; }
};

NameService::NameService(const Strings& pass_through, std::shared_ptr<capture::AddressBook> book)
    : search_domains_(read_search_domains()), book_(std::move(book)) {
  for (const std::string& glob : pass_through) {
    const std::string host = to_lower(glob.substr(0, glob.rfind(':')));
    // A port of any host is no reason to tell the network every name.
    if (host != "*" || glob == "*") passed_names_.push_back(host);
  }
  std::array<char, 256> name{};
  if (gethostname(name.data(), name.size() - 1) == 0) own_name_ = to_lower(name.data());
}

std::optional<NameService::Question> NameService::question_in(std::string_view query) {
  ns_msg message{};
  ns_rr record{};
  if (ns_initparse(octets(query), static_cast<int>(query.size()), &message) != 0 ||
      ns_msg_getflag(message, ns_f_qr) != 0 || ns_parserr(&message, ns_s_qd, 0, &record) != 0) {
    return std::nullopt;
  }
  const int name_size = dn_skipname(octets(query) + NS_HFIXEDSZ, octets(query) + query.size());
  const auto size = static_cast<std::size_t>(name_size) + NS_HFIXEDSZ + NS_QFIXEDSZ;
  return Question{to_lower(ns_rr_name(record)), ns_rr_type(record), query.substr(0, size)};
}

bool NameService::looks_up(std::string_view query, bool online) const {
  const std::optional<Question> question = question_in(query);
  return question && looks_up(*question, online);
}

bool NameService::looks_up(const Question& question, bool online) const {
  // These would tell a client of HTTP/3, and how to hide the server name.
  if (question.type == service_binding || question.type == https_binding) return false;
  if (online && !question.is_for_address()) return !question.name.ends_with(".19.198.in-addr.arpa");
  return std::ranges::any_of(passed_names_, [&](const std::string& glob) { return glob_matches(glob, question.name); });
}

std::string NameService::answer(std::string_view query, bool online) {
  const std::optional<Question> question = question_in(query);
  if (!question) return {};
  const bool is_real = looks_up(*question, online);
  if (!question->is_for_address()) {
    if (!is_real) return reply_to(question->bytes, question->type == ns_t_ptr ? ns_r_nxdomain : ns_r_noerror);
    const std::string reply = ask_real_server(query);
    return reply.empty() ? reply_to(question->bytes, ns_r_servfail) : reply;
  }
  Strings addresses = addresses_for(*question, is_real);
  if (addresses.empty()) return reply_to(question->bytes, ns_r_nxdomain);
  std::erase_if(addresses, [&](const std::string& address) {
    return (address.find(':') != std::string::npos) != (question->type == ns_t_aaaa);
  });
  addresses.resize(std::min(addresses.size(), most_addresses));
  return reply_to(question->bytes, ns_r_noerror, addresses);
}

Strings NameService::addresses_for(const Question& question, bool is_real) {
  const std::string& name = question.name;
  Strings spellings = without_search_domain(name);
  spellings.push_back(name);
  for (const std::string& spelling : spellings) {
    if (is_loopback(spelling) || spelling == own_name_) return {"127.0.0.1", "::1"};
    RequestHead checked;
    if (spelling.ends_with(".invalid") || !assign_authority(checked, spelling)) return {};
  }
  Strings found;
  try {
    if (is_real) found = net::resolve_now(name);
  } catch (const net::NetError&) {
    found.clear();  // An upstream proxy may know it all the same.
  }
  book_->note_lookup(name, found);
  return found.empty() ? book_->make_up(name, without_search_domain(name)) : found;
}

/// A resolver may try `api.example.com.corp` before `api.example.com`, and here the first try succeeds.
Strings NameService::without_search_domain(const std::string& name) const {
  Strings shorter;
  for (const std::string& domain : search_domains_) {
    if (name.ends_with('.' + domain)) shorter.push_back(name.substr(0, name.size() - domain.size() - 1));
  }
  return shorter;
}

}  // namespace ouli::isolate
