#include "server/join_folder.h"

#include <fcntl.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <openssl/evp.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "base/text_file.h"
#include "net/socket.h"
#include "protocol/grpc/join_string.h"

namespace freshet {
namespace {

constexpr size_t kIdLength = 12;
constexpr size_t kLargestFile = 1 << 16;

template <size_t size>
std::string HexOf(const std::array<unsigned char, size>& bytes) {
  return absl::BytesToHexString(
      {reinterpret_cast<const char*>(bytes.data()), size});
}

std::string NewSecret() {
  std::array<unsigned char, 24> bytes{};
  FRESHET_CHECK(RAND_bytes(bytes.data(), bytes.size()) == 1);
  return HexOf(bytes);
}

std::string HashOf(absl::string_view token) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> hash{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(),
         hash.data());
  return HexOf(hash);
}

// Only its owner may read it, and it is there whole or not at all.
absl::Status WriteFile(const std::string& path, absl::string_view text) {
  const std::string draft = path + ".new";
  const Descriptor file(open(draft.c_str(),
                             O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC,
                             S_IRUSR | S_IWUSR));
  if (file.is_open() &&
      write(file.get(), text.data(), text.size()) == std::ssize(text) &&
      fsync(file.get()) == 0 && rename(draft.c_str(), path.c_str()) == 0)
    return absl::OkStatus();
  return absl::UnavailableError(
      absl::StrCat("cannot write ", path, ": ", SystemError(errno).message()));
}

template <typename Write>
std::string PemOf(Write write) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> memory(BIO_new(BIO_s_mem()),
                                                         BIO_free);
  write(memory.get());
  std::string text(BIO_ctrl_pending(memory.get()), '\0');
  BIO_read(memory.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

// Returns it and its key. Agents trust it for what it is, so it need not
// expire.
std::pair<std::string, std::string> NewCertificate() {
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free);
  const std::unique_ptr<X509, decltype(&X509_free)> owner(X509_new(),
                                                          X509_free);
  X509* certificate = owner.get();
  X509_set_version(certificate, X509_VERSION_3);
  ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1);
  ASN1_TIME_set_string(X509_getm_notBefore(certificate), "000101000000Z");
  ASN1_TIME_set_string(X509_getm_notAfter(certificate), "99991231235959Z");
  X509_NAME* name = X509_get_subject_name(certificate);
  X509_NAME_add_entry_by_txt(
      name, "CN", MBSTRING_ASC,
      reinterpret_cast<const unsigned char*>(kOwnCertificateName), -1, -1, 0);
  X509_set_issuer_name(certificate, name);
  X509_set_pubkey(certificate, key.get());
  const std::unique_ptr<X509_EXTENSION, decltype(&X509_EXTENSION_free)> names(
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name,
                          absl::StrCat("DNS:", kOwnCertificateName).c_str()),
      X509_EXTENSION_free);
  X509_add_ext(certificate, names.get(), -1);
  FRESHET_CHECK(X509_sign(certificate, key.get(), EVP_sha256()) > 0);
  return {PemOf([&](BIO* to) { PEM_write_bio_X509(to, certificate); }),
          PemOf([&](BIO* to) {
            PEM_write_bio_PrivateKey(to, key.get(), nullptr, nullptr, 0,
                                     nullptr, nullptr);
          })};
}

// An agent tries each in turn, and the certificate tells it which is its
// server.
std::vector<Address> AddressesOf(const Address& listen) {
  if (listen.host != "0.0.0.0" && listen.host != "::") return {listen};
  std::vector<Address> addresses;
  ifaddrs* list = nullptr;
  for (const ifaddrs* next = getifaddrs(&list) == 0 ? list : nullptr;
       next != nullptr; next = next->ifa_next) {
    const int family =
        next->ifa_addr == nullptr ? AF_UNSPEC : next->ifa_addr->sa_family;
    if ((family != AF_INET && family != AF_INET6) ||
        (next->ifa_flags & IFF_UP) == 0 ||
        (next->ifa_flags & IFF_LOOPBACK) != 0)
      continue;
    SocketAddress address;
    std::memcpy(address.get(), next->ifa_addr,
                family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6));
    if (!address.Ip().starts_with("fe80:"))
      addresses.push_back({address.Ip(), listen.port});
  }
  freeifaddrs(list);
  addresses.push_back({"127.0.0.1", listen.port});
  return addresses;
}

}  // namespace

absl::StatusOr<std::string> JoinFolder::Prepare() const {
  std::error_code error;
  std::filesystem::create_directories(path_ / "tokens", error);
  std::filesystem::permissions(path_, std::filesystem::perms::owner_all, error);
  absl::Status status;
  // The certificate comes last, so that a crash leaves none without its key.
  if (!std::filesystem::exists(tls().certificate, error)) {
    const auto [certificate, key] = NewCertificate();
    status = WriteFile(path_ / "admin.token", NewSecret());
    if (status.ok()) status = WriteFile(tls().key, key);
    if (status.ok()) status = WriteFile(tls().certificate, certificate);
  }
  if (status.ok()) status = tls().Check();
  if (!status.ok()) return status;
  absl::StatusOr<std::string> token =
      ReadTextFile(path_ / "admin.token", kLargestFile);
  if (token.ok() && token->empty())
    return absl::FailedPreconditionError(absl::StrCat(
        (path_ / "admin.token").string(),
        " is empty; put a token in it, as from `openssl rand -hex 24`"));
  return token;
}

absl::Status JoinFolder::SetAddress(const Address& address) const {
  return WriteFile(path_ / "address", address.ToString());
}

bool JoinFolder::Admits(absl::string_view token) const {
  std::error_code ignored;
  return std::filesystem::exists(path_ / "tokens" / HashOf(token), ignored);
}

absl::StatusOr<std::string> JoinFolder::NewToken(
    std::vector<Address> servers) const {
  const absl::StatusOr<std::string> address_text =
      ReadTextFile(path_ / "address", kLargestFile);
  if (!address_text.ok())
    return absl::FailedPreconditionError(
        absl::StrCat(address_text.status().message(),
                     ". Name the server's state folder, and be its user or "
                     "root. The server must listen "
                     "for gRPC beyond loopback, with a --state-dir and "
                     "without --agent-token or --tls-cert"));
  const absl::StatusOr<Address> address = ParseTcpAddress(*address_text);
  if (!address.ok()) return address.status();
  const absl::StatusOr<std::string> certificate =
      ReadTextFile(tls().certificate, kLargestFile);
  if (!certificate.ok()) return certificate.status();
  const JoinString join{
      servers.empty() ? AddressesOf(*address) : std::move(servers), NewSecret(),
      *certificate};
  if (absl::Status status =
          WriteFile(path_ / "tokens" / HashOf(join.token), "");
      !status.ok())
    return status;
  return join.ToString();
}

std::vector<std::string> JoinFolder::Hashes() const {
  std::vector<std::string> hashes;
  std::error_code ignored;
  for (const auto& file :
       std::filesystem::directory_iterator(path_ / "tokens", ignored))
    hashes.push_back(file.path().filename());
  return hashes;
}

std::set<std::string> JoinFolder::TokenIds() const {
  std::set<std::string> ids;
  for (const std::string& hash : Hashes())
    ids.insert(hash.substr(0, kIdLength));
  return ids;
}

absl::Status JoinFolder::Revoke(absl::string_view text) const {
  const absl::StatusOr<JoinString> join = JoinString::Parse(text);
  const std::string id =
      join.ok() ? HashOf(join->token).substr(0, kIdLength) : std::string(text);
  for (const std::string& hash : Hashes()) {
    if (hash.substr(0, kIdLength) != id) continue;
    const Descriptor folder(
        open((path_ / "tokens").c_str(), O_RDONLY | O_CLOEXEC));
    return unlinkat(folder.get(), hash.c_str(), 0) == 0 &&
                   fsync(folder.get()) == 0
               ? absl::OkStatus()
               : SystemError(errno);
  }
  return absl::NotFoundError(
      "there is no such token; `freshet token --list` gives their ids");
}

}  // namespace freshet
