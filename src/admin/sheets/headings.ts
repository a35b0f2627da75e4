const list = (text: string): string[] => text.split(/,\s*/);

/** The headings that a sheet of people may have, in English, German, French and Spanish. */
export const HEADINGS = {
  username:
    list(`Username, Login, uid, sAMAccountName, User, User ID, Login name, Login ID, Logon name,
    User logon name, Account, Account name, Benutzername, Benutzer, Anmeldename, Kennung,
    Benutzerkennung, Nom d'utilisateur, Utilisateur, Identifiant, Usuario, Nombre de usuario`),
  principal: list('userPrincipalName, UPN, Benutzerprinzipalname'),
  /** Google Workspace's address, with which its users sign in. */
  primaryEmail: list('Email Address [Required], primaryEmail'),
  fullName: list(`Full name, Display name, Real name, Anzeigename, Vollständiger Name, Nom complet,
    Nom d'affichage, Nombre completo, Nombre para mostrar, Nombre y apellidos`),
  name: list('Name, Nom, Nombre'),
  firstName: list('First name, Given name, Forename, First, Vorname, Prénom, Nombre de pila'),
  lastName: list(`Last name, Surname, Family name, Last, sn, Nachname, Familienname, Nom de famille,
    Apellido, Apellidos`),
  email: list(`Email, Email address, Mail, Mail address, Work email, E-Mail-Adresse, Mailadresse,
    Courriel, Adresse e-mail, Adresse mail, Adresse électronique, Correo, Correo electrónico`),
  groups:
    list(`Groups, Group, Roles, Role, memberOf, Group names, Teams, Gruppen, Gruppe, Rollen, Rolle,
    Mitglied von, Groupes, Groupe, Grupos, Grupo, Rol`),
};

export type Column = keyof typeof HEADINGS;
