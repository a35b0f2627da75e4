import { AccountError } from '../accounts/password-rules.js';
import { applicationsIn, cutOffApplication, type Application } from '../provider/applications.js';
import { heldByAccount } from '../provider/grants.js';
import { accountToChange, accountToRead } from './lookup.js';
import { audit, type Operator } from './operator.js';

export async function userApplications(
  operator: Operator,
  username: string,
): Promise<Application[]> {
  return applicationsIn(await heldByAccount(await accountToRead(operator, username)), operator.log);
}

export async function endApplication(
  operator: Operator,
  username: string,
  id: string,
): Promise<void> {
  const account = await accountToChange(operator, username);
  if (!(await cutOffApplication(await heldByAccount(account), id)))
    throw new AccountError('unknown', `${account.username} is not signed in to that application`);
  audit(operator, 'sign-out', `the application ${id} is cut off`, account.username);
}
