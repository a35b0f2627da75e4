# UNTESTED: Traefik is not among Debian's packages, so no test has run this file.
# It belongs in Traefik's static configuration, and needs 2.11.56, 3.7.12 or later.
# Give the option to every entry point that leads to a protected application.
entryPoints:
  websecure:
    address: ':443'
    http:
      # Drops each header whose name holds anything but letters, digits and dashes.
      aliasHeadersStrategy: delete
