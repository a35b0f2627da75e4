import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { machine } from 'node:os';
import { delimiter, join } from 'node:path';
import { run } from './setup.js';

const LIBRARIES = `/usr/lib/${machine()}-linux-gnu`;

/**
 * The outside programs that tests need. A test file names its needs before `.test.ts`,
 * as in `replies.xmllint.test.ts`.
 * @type {Record<string, { packages: string[], files: string[] }>}
 */
export const NEEDS = {
  chromium: { packages: ['chromium'], files: ['chromium'] },
  htpasswd: { packages: ['apache2-utils'], files: ['htpasswd', 'htdigest'] },
  openssl: { packages: ['openssl'], files: ['openssl'] },
  terminal: { packages: ['bsdutils'], files: ['script'] },
  oathtool: { packages: ['oathtool'], files: ['oathtool'] },
  pskc: { packages: ['python3-pskc'], files: ['/usr/lib/python3/dist-packages/pskc'] },
  slapd: { packages: ['slapd'], files: ['slapd', 'slapadd'] },
  pam: {
    packages: ['libpam-oath', 'db-util'],
    files: ['db_load', `${LIBRARIES}/security/pam_oath.so`],
  },
  nss: {
    packages: ['libnss-wrapper', 'whois'],
    files: ['mkpasswd', `${LIBRARIES}/libnss_wrapper.so`],
  },
  freeradius: { packages: ['freeradius'], files: ['freeradius'] },
  samba: { packages: ['samba', 'smbclient'], files: ['smbd', 'smbclient', 'pdbedit'] },
  ad: {
    packages: [
      'samba',
      'samba-ad-dc',
      'samba-ad-provision',
      'samba-dsdb-modules',
      'samba-vfs-modules',
    ],
    files: [
      'samba',
      'samba-tool',
      '/usr/share/samba/setup/ad-schema',
      `${LIBRARIES}/samba/ldb`,
      `${LIBRARIES}/samba/vfs/acl_xattr.so`,
    ],
  },
  lemonldap: {
    packages: [
      'lemonldap-ng',
      'libimage-magick-perl',
      'libgd-securityimage-perl',
      'libio-string-perl',
      'libxml-simple-perl',
      'libunicode-string-perl',
      'libemail-sender-perl',
      'libmime-tools-perl',
      'libstring-random-perl',
      'libplack-perl',
    ],
    files: ['plackup', '/usr/share/lemonldap-ng/portal', '/usr/share/perl5/GD/SecurityImage.pm'],
  },
  nginx: { packages: ['nginx-light'], files: ['nginx'] },
  caddy: { packages: ['caddy'], files: ['caddy'] },
  haproxy: { packages: ['haproxy'], files: ['haproxy'] },
  php: { packages: ['php-cli'], files: ['php'] },
  curl: { packages: ['curl'], files: ['curl'] },
  postgres: { packages: ['postgresql'], files: ['/usr/lib/postgresql'] },
  pgbouncer: { packages: ['pgbouncer'], files: ['pgbouncer'] },
  apache: {
    packages: ['apache2-bin', 'libapache2-mod-auth-gssapi', 'gss-ntlmssp', 'lua-socket'],
    files: [
      'apache2',
      '/usr/lib/apache2/modules/mod_auth_gssapi.so',
      `${LIBRARIES}/gssntlmssp`,
      '/usr/share/lua/5.3/socket.lua',
    ],
  },
  openidc: {
    packages: ['apache2-bin', 'libapache2-mod-auth-openidc'],
    files: ['apache2', '/usr/lib/apache2/modules/mod_auth_openidc.so'],
  },
  authlib: {
    packages: ['python3-authlib', 'python3-flask', 'python3-requests'],
    files: ['authlib', 'flask', 'requests'].map((name) => `/usr/lib/python3/dist-packages/${name}`),
  },
  kdc: {
    packages: ['krb5-kdc', 'krb5-admin-server', 'krb5-user'],
    files: ['krb5kdc', 'kadmin.local', 'kinit'],
  },
  unzip: { packages: ['unzip'], files: ['unzip'] },
  xmlsec: { packages: ['xmlsec1'], files: ['xmlsec1'] },
  xmllint: { packages: ['libxml2-utils'], files: ['xmllint'] },
};

export const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);

/** @param {string} file */
function isPresent(file) {
  return file.startsWith('/')
    ? existsSync(file)
    : PATH.split(delimiter).some((folder) => existsSync(join(folder, file)));
}

export function unmetNeeds() {
  return Object.entries(NEEDS).filter(([, { files }]) => !files.every(isPresent));
}

/** Installs what is missing, if this is root on Debian. */
export function installSystemPackages() {
  const packages = unmetNeeds().flatMap(([, need]) => need.packages);
  if (packages.length === 0 || process.getuid?.() !== 0 || !existsSync('/etc/debian_version'))
    return;
  // The tests start servers of their own, so the packages must not start theirs.
  const policy = '/usr/sbin/policy-rc.d';
  if (!existsSync(policy)) {
    writeFileSync(policy, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    process.once('exit', () => rmSync(policy));
  }
  run('apt-get', ['update', '-qq']);
  run('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...packages], {
    DEBIAN_FRONTEND: 'noninteractive',
  });
}
